/* Every image of point sources, and the critical curves.
 *
 * The image plane is cut in two. Within a small disc around each point mass, its core, that mass
 * dominates, and a source has one faint image or none (cores.c). The rest is split into square
 * cells, until each either cannot reach the source or is mapped one to one (cells.c, mesh.c).
 * Newton's method then finds the image, which belongs to the core or the cell that holds it. */
#ifndef RBM_SEARCH_H
#define RBM_SEARCH_H

#include <stdbool.h>

#include "list.h"
#include "team.h"
#include "types/centre.h"

typedef struct rbm_search {
    const rbm_lens *lens;
    double source_ratio;    /* of a source within a stack of planes, or 0 */
    double middle[2], half; /* the square that holds every image */
    /* No cell is trusted whose half side is above `widest`, and above `grading` times its distance
     * from `focus`. */
    double focus[2], widest, grading;
    double step;    /* across which the Jacobian is taken */
    int64_t n_rays; /* for that: 2, or 4 for a lens that is differenced */
    double noise;   /* of a source position, beyond its rounding */
    double safety;  /* by which a cell's sampled departure from its linear map is multiplied */
    double rtol;
    int64_t n_centres;
    const rbm_centre *centres;
    bool one_task; /* for sources that are already a share of some */
} rbm_search;

/* Fills in what the search needs of each point mass in a single plane. */
rbm_status rbm_find_cores(const rbm_lens *lens, double step, int64_t count, rbm_centre *centres,
                          const rbm_team *team);

/* What is known of one source. */
typedef struct rbm_total {
    double mu;       /* the sum of |mu| */
    int32_t parity;  /* minima and maxima, less saddles */
    int32_t hidden;  /* at most this many maxima are lost in singular centres */
    int32_t caustic; /* whether it is on one, as far as the arithmetic can tell */
    int32_t failed;  /* whether Newton's method did */
} rbm_total;

typedef struct rbm_image {
    double x, y, mu;
    double trace; /* of the Jacobian, which is positive for a minimum */
    int64_t source;
} rbm_image;

/* Fills `totals`. If `images` is not NULL it gets those, but for the faintest, which have up to
 * rtol of the flux; the caller frees it. Otherwise faint images are summed in bulk, to within rtol.
 */
rbm_status rbm_find_images(const rbm_search *search, int64_t count, const double *sources,
                           rbm_total *totals, rbm_list *images, const rbm_team *team);

/* The piece of a critical curve within one cell, with the side of positive parity on its left. */
typedef struct rbm_crossing {
    double start[2], end[2];
    double half; /* of the cell */
} rbm_crossing;

/* Lists the crossings whose caustic may be within `half_width` of `centre`; the caller frees it. */
rbm_status rbm_find_crossings(const rbm_search *search, const double centre[2],
                              const double half_width[2], rbm_list *crossings,
                              const rbm_team *team);

#endif
