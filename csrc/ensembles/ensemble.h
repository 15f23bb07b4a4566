/* Many round lenses of one profile. */
#ifndef RBM_ENSEMBLE_H
#define RBM_ENSEMBLE_H

#include "kernels/kernels.h"
#include "lenses/lens.h"
#include "team.h"
#include "types/catalogue.h"

/* The arguments of the public constructors. `values` are the arrays that follow the positions. */
typedef struct rbm_ensemble {
    rbm_profile profile;
    int64_t count;
    const double *positions, *values[3];
    double r_lens, tol;
} rbm_ensemble;

rbm_status rbm_ensemble_build(const rbm_ensemble *ensemble, const rbm_team *team, rbm_lens **lens);

/* The tree of a lens that is an ensemble, or NULL. */
const rbm_tree *rbm_ensemble_tree(const rbm_lens *lens);

/* A quicker form of `repeated`, which repeats `halos` and a sheet of `kappa`. If they are not
 * truncated halos with a multipole tree, it is `repeated` itself. */
rbm_status rbm_tabulated_create(rbm_lens *repeated, const rbm_lens *halos, double period,
                                double kappa, const rbm_team *team, rbm_lens **lens);

/* Adds them to an outline. */
rbm_status rbm_ensemble_outline(const rbm_catalogue *lenses, rbm_outline *outline);

/* Checks the lenses and fills the catalogue, which must be zero. Massless lenses are left out. */
rbm_status rbm_ensemble_list(const rbm_ensemble *ensemble, const rbm_kernels *kernels,
                             const rbm_team *team, rbm_catalogue *lenses);

#endif
