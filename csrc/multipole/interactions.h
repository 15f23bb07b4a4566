/* The interaction lists of a group of rays, each made from those of a larger group. */
#ifndef RBM_INTERACTIONS_H
#define RBM_INTERACTIONS_H

#include "types/multipole.h"

/* Fills `lists`, whose circle is set, from those of a group that contains it. */
bool rbm_interactions_refine(const rbm_tree *tree, const rbm_interactions *parent,
                             rbm_interactions *lists);

/* Opens the nodes that are left. */
bool rbm_interactions_open_nodes(const rbm_tree *tree, rbm_interactions *lists);

void rbm_interactions_free(rbm_interactions *lists);

#endif
