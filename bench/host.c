/* A host program's own OpenMP loop over blocks, through the public library. */
#include <fastrbm.h>

enum { BLOCK = 16384 };

void bundles(int64_t n_lenses, const double *positions, double tol, int64_t count, const double *x,
             double *mu, double *source, double *area, double *nearest) {
    rbm_lens *lens;
    if (rbm_points_create(n_lenses, positions, 0, 0, tol, &lens) != RBM_OK)
        return;
#pragma omp parallel for schedule(dynamic)
    for (int64_t i = 0; i < count; i += BLOCK) {
        rbm_bundle_results results = {mu + i, source + 2 * i, area + i, nearest + i, 0};
        rbm_lens_trace_bundles(lens, count - i < BLOCK ? count - i : BLOCK, x + 2 * i, 0.01, 8,
                               &results);
    }
    rbm_lens_destroy(lens);
}
