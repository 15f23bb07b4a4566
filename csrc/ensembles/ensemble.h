/* Many round lenses of one profile. */
#ifndef RBM_ENSEMBLE_H
#define RBM_ENSEMBLE_H

#include "kernels/kernels.h"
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

/* Checks the lenses and fills the catalogue, which must be zero. Massless lenses are left out. */
rbm_status rbm_ensemble_list(const rbm_ensemble *ensemble, const rbm_kernels *kernels,
                             const rbm_team *team, rbm_catalogue *lenses);

#endif
