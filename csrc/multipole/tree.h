/* The fast multipole solver.
 *
 * conj(alpha) = sum of m / (z - z_j) is analytic. A tree over the lenses holds a multipole
 * expansion for each node. Rays get no stored tree: each batch is split on the fly, only as finely
 * as its own density pays for, and gathers distant nodes into local expansions on the way down. */
#ifndef RBM_TREE_H
#define RBM_TREE_H

#include "team.h"
#include "types/multipole.h"

/* Sorts `tree->lenses` and builds the rest, which must be zero. Call rbm_tree_free even on failure.
 */
rbm_status rbm_tree_build(rbm_tree *tree, double tol, const rbm_team *team);
void rbm_tree_free(rbm_tree *tree);

/* Adds to the rays or, if `bundles->n_rays` is not 0, to the bundles. */
rbm_status rbm_tree_walk(const rbm_tree *tree, const rbm_bundles *bundles);

#endif
