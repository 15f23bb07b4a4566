/* The hot loops. Each is written once, in a header of this folder, and compiled per instruction
 * set by isa/baseline.c, isa/avx2.c and isa/avx512.c. */
#ifndef RBM_KERNELS_H
#define RBM_KERNELS_H

#include "lenses/lens.h"
#include "maps/counter.h"
#include "maps/map.h"
#include "tracing/bins.h"
#include "tracing/survey.h"

#if defined(__x86_64__)
#define RBM_X86 1
#endif

typedef struct rbm_catalogue {
    int64_t count;
    double *x, *y, *mass;
} rbm_catalogue;

typedef struct rbm_symmetric {
    double xx, xy, yy;
} rbm_symmetric;

typedef struct rbm_kernels {
    const char *name;
    void (*linear)(rbm_symmetric hessian, const rbm_rays *rays);
    void (*points_deflect)(const rbm_catalogue *lenses, const rbm_rays *rays);
    void (*points_change)(const rbm_catalogue *lenses, const rbm_bundles *bundles);
    void (*measure)(const rbm_ring *ring, const rbm_bundles *bundles, const rbm_measures *out);
    void (*draw)(const rbm_field *field, int64_t first, int64_t count, double *x, double *y);
    void (*tally)(const rbm_rules *rules, const rbm_bins *bins, int64_t count,
                  const rbm_measures *bundles, double *row);
    void (*lay_patch)(const double *patch_x, const double *patch_y, double x0, double y0, double *x,
                      double *y);
    void (*collect)(const rbm_rays *rays, rbm_counter *counter);
} rbm_kernels;

extern const rbm_kernels rbm_kernels_baseline, rbm_kernels_avx2, rbm_kernels_avx512;

/* The set that rbm_isa names, or NULL. */
const rbm_kernels *rbm_kernels_choose(void);

#endif
