/* Tracing the caller's own arrays of points, with a team. */
#ifndef RBM_TRACE_H
#define RBM_TRACE_H

#include <stdbool.h>

#include "team.h"

/* Writes deflections, or source positions if `to_source`. */
rbm_status rbm_trace_rays(const rbm_lens *lens, int64_t count, const double *x, bool to_source,
                          double *out, const rbm_team *team);

/* `kappa` may be NULL. It has the shape of mu. */
rbm_status rbm_trace_bundles(const rbm_lens *lens, int64_t n_sources, const double *source_ratios,
                             int64_t count, const double *centres, double radius, int64_t n_rays,
                             const rbm_bundle_results *results, double *kappa,
                             const rbm_team *team);

#endif
