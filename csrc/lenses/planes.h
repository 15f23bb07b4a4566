#ifndef RBM_PLANES_H
#define RBM_PLANES_H

#include "lenses/lens.h"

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
