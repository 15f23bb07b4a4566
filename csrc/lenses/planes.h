#ifndef RBM_PLANES_H
#define RBM_PLANES_H

#include "lenses/lens.h"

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

/* Places along the way at which to look at the rays. */
typedef struct rbm_stops {
    int64_t count;
    const double *levers; /* falling, down to the source's 0 at the least */
    /* Called when the deflection up to a stop has been added to the bundles. May be NULL. */
    void (*visit)(void *context, int64_t stop);
    void *context;
} rbm_stops;

bool rbm_lens_has_planes(const rbm_lens *lens);

rbm_status rbm_planes_follow(const rbm_lens *lens, const rbm_bundles *bundles,
                             const rbm_stops *stops);

#endif
