#ifndef RBM_PLANES_H
#define RBM_PLANES_H

#include "lenses/lens.h"

/* Sources at several distances along a stack of planes. */
typedef struct rbm_sources {
    int64_t count;
    const double *ratios; /* distance ratios, falling; the stack's own source is at 0 */
    /* Called when the deflection up to a source has been added to the bundles. May be NULL. */
    void (*visit)(void *context, int64_t source);
    void *context;
} rbm_sources;

bool rbm_lens_has_planes(const rbm_lens *lens);

rbm_status rbm_planes_trace_sources(const rbm_lens *lens, const rbm_bundles *bundles,
                                    const rbm_sources *sources);

#endif
