/* What a group of rays knows about the lenses, and how a smaller group learns more. */
#ifndef RBM_SIFT_H
#define RBM_SIFT_H

#include "multipole/tree.h"

/* Every lens is in exactly one of three places: the local expansion, a node that is still too near,
 * or the loose list. (Or it is outside the aperture of every ray, and forgotten.) */
typedef struct rbm_view {
    rbm_local local;       /* holds over the whole of each bundle */
    double centres_radius; /* the centres alone lie this near the middle */
    bool for_bundles;
    int64_t *nodes, n_nodes, node_capacity;
    int64_t in_nodes; /* the number of lenses that they hold */
    rbm_catalogue loose;
} rbm_view;

/* Fills `view`, whose circle is set, from the view of a group that contains it. */
bool rbm_view_narrow(const rbm_tree *tree, const rbm_view *parent, rbm_view *view);

/* Opens the nodes that are left. */
bool rbm_view_loosen(const rbm_tree *tree, rbm_view *view);

void rbm_view_free(rbm_view *view);

#endif
