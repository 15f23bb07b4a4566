/* The state of the multi-plane lens equation. */
#ifndef RBM_TYPES_PLANES_H
#define RBM_TYPES_PLANES_H

#include <stdint.h>

/* Rays between planes, as flat arrays of x then y. With lever arms t, the deflection so far at a
 * lever arm t is `bent` + (t of the last plane - t) `slope`. */
typedef struct rbm_flight {
    int64_t count;
    const double *start[2];
    double *at[2];    /* where they meet the next plane */
    double *kick[2];  /* what that plane adds */
    double *bent[2];  /* start - at */
    double *slope[2]; /* the sum of kick / t over the planes passed */
} rbm_flight;

#endif
