/* The kernels in kernels/bundles/, which place, measure and bin bundles. */
#ifndef RBM_KERNELS_BUNDLES_H
#define RBM_KERNELS_BUNDLES_H

#include "types/bins.h"
#include "types/histogram.h"
#include "types/rays.h"

/* clang-format off */
#define RBM_BUNDLE_KERNELS(X) \
    /* areas.h */ \
    X(void, measure, (const rbm_ring *, const rbm_bundles *, const rbm_measures *)) \
    /* sampling.h */ \
    X(void, draw, (const rbm_field *, int64_t first, int64_t count, double *x, double *y)) \
    /* tally.h */ \
    X(void, tally, (const rbm_rules *, const rbm_bins *, int64_t, const rbm_measures *, double *))
/* clang-format on */

#endif
