/* What a group of rays knows about the lenses, and how a smaller group learns more. */
#ifndef RBM_SIFT_H
#define RBM_SIFT_H

#include "types/multipole.h"

/* Fills `view`, whose circle is set, from the view of a group that contains it. */
bool rbm_view_narrow(const rbm_tree *tree, const rbm_view *parent, rbm_view *view);

/* Opens the nodes that are left. */
bool rbm_view_loosen(const rbm_tree *tree, rbm_view *view);

void rbm_view_free(rbm_view *view);

#endif
