/* The state of the multi-plane lens equation. */
#ifndef RBM_TYPES_PLANES_H
#define RBM_TYPES_PLANES_H

#include <stdint.h>

/* Rays between planes, as flat arrays of x then y. With distance ratios t = D_ds / ((1 + z) D_d),
 * the deflection at t is `alpha` + (t of the next plane - t) `slope`. */
typedef struct rbm_plane_rays {
    int64_t count;
    const double *start[2];
    double *at[2];          /* where they meet the next plane */
    double *plane_alpha[2]; /* that plane's own deflection */
    double *alpha[2];       /* start - at */
    double *slope[2];       /* the sum of plane_alpha / t over the planes passed */
} rbm_plane_rays;

#endif
