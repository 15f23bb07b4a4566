/* The sources of one call, in k-d order, and what has been found for them. */
#ifndef RBM_SOURCES_H
#define RBM_SOURCES_H

#include "images/cells.h"
#include "order.h"

enum { RBM_SMALLEST_GROUP = 16 };

/* The box around an aligned run of 2^k sources. Group 1 has all, and 2g and 2g + 1 halve group g.
 */
typedef struct rbm_group {
    double centre[2], half[2];
    int64_t first, count;
} rbm_group;

typedef struct rbm_source_tree {
    const rbm_search *search;
    rbm_point *points;
    rbm_total *totals; /* in the order of `points` */
    rbm_group *groups;
    int64_t n_groups;   /* of which the second half are the smallest */
    int64_t first_task; /* this group and those up to twice its number are each one task */
    rbm_list *images;   /* one list for each task, or NULL */
} rbm_source_tree;

static inline bool rbm_add_image(const rbm_source_tree *tree, rbm_list *images, int64_t source,
                                 const rbm_sample *at, double dx, double dy) {
    const double mu = 1 / rbm_determinant(at->jacobian);
    tree->totals[source].mu += fabs(mu);
    tree->totals[source].parity += mu > 0 ? 1 : -1;
    if (!images)
        return true;
    rbm_image *room = rbm_list_room(images, 1, sizeof *room);
    if (room) {
        *room = (rbm_image){at->x + dx, at->y + dy, mu, at->jacobian.xx + at->jacobian.yy,
                            tree->points[source].index};
        images->count++;
    }
    return room;
}

/* Each adds the images in its part of the image plane. */
rbm_status rbm_search_cells(const rbm_source_tree *tree, const rbm_team *team);
rbm_status rbm_search_cores(const rbm_source_tree *tree, const rbm_team *team);

#endif
