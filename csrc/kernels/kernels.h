/* The hot loops. Each is written once, in a header below this folder, and compiled per instruction
 * set by isa/baseline.c, isa/avx2.c and isa/avx512.c. */
#ifndef RBM_KERNELS_H
#define RBM_KERNELS_H

#include "cones/project.h"
#include "lenses/grid.h"
#include "lenses/planes.h"
#include "maps/canvas.h"
#include "maps/counter.h"
#include "maps/map.h"
#include "multipole/sift.h"
#include "tracing/bins.h"
#include "tracing/survey.h"

#if defined(__x86_64__)
#define RBM_X86 1
#endif

typedef struct rbm_symmetric {
    double xx, xy, yy;
} rbm_symmetric;

/* Each kernel's result, name and parameters, under the header that defines it. */
/* clang-format off */
#define RBM_KERNELS(X) \
    /* linear.h */ \
    X(void, linear, (rbm_symmetric hessian, const rbm_rays *)) \
    /* profiles.h, which covers points.h and moments.h, and nfw.h */ \
    X(void, sum_directly, (const rbm_catalogue *, const rbm_bundles *)) \
    X(void, nfw_tabulate, (double *table)) \
    X(double, nfw_einstein, (double strength, double cut)) \
    /* splines.h */ \
    X(unsigned, interpolate, (const rbm_spline *, const rbm_bundles *)) \
    /* flight.h */ \
    X(void, fly, (const rbm_flight *, double per_lever, double distance)) \
    X(void, land, (const rbm_flight *, double distance, double *x, double *y)) \
    X(void, raise_to, (double *values, const double *bounds, double scale, int64_t count)) \
    X(void, find_reach, (const rbm_bundles *)) \
    /* translations.h */ \
    X(void, lenses_to_multipole, (const rbm_tree *, const rbm_catalogue *leaf, int64_t node)) \
    X(void, children_to_multipole, (const rbm_tree *, int64_t node)) \
    X(void, multipole_to_local, (const rbm_tree *, int64_t node, int in, int out, rbm_local *)) \
    X(void, shift_local, (const rbm_tree *, const rbm_local *from, rbm_local *to)) \
    /* locals.h */ \
    X(rbm_box, bound, (const rbm_rays *)) \
    X(void, sift_lenses, (const rbm_tree *, const rbm_catalogue *, rbm_view *, rbm_catalogue *)) \
    X(void, lenses_to_local, (const rbm_tree *, const rbm_catalogue *, rbm_view *)) \
    X(void, local_deflect, (const rbm_local *, int terms, const rbm_rays *)) \
    X(void, local_change, (const rbm_local *, int terms, const rbm_bundles *)) \
    /* nearest.h */ \
    X(void, raise_closeness, (const rbm_tree *, const rbm_bundles *, const rbm_box *)) \
    X(bool, lens_within_reach, (const rbm_tree *, const rbm_bundles *)) \
    /* areas.h */ \
    X(void, measure, (const rbm_ring *, const rbm_bundles *, const rbm_measures *)) \
    /* sampling.h */ \
    X(void, draw, (const rbm_field *, int64_t first, int64_t count, double *x, double *y)) \
    /* tally.h */ \
    X(void, tally, (const rbm_rules *, const rbm_bins *, int64_t, const rbm_measures *, double *)) \
    /* clouds.h */ \
    X(bool, deposit_band, (const rbm_projection *, const rbm_copy *, int64_t low, int64_t high)) \
    /* raster.h */ \
    X(void, measure_fans, (const rbm_fan *, int64_t count, rbm_fan_shape *)) \
    X(void, draw_fans, (const rbm_fan *, const rbm_fan_shape *, const int32_t *chosen, \
                        int64_t count, double flux, const rbm_canvas *)) \
    /* shooting.h */ \
    X(void, lay_patches, (const double *, const double *, double x, double y, const rbm_rays *)) \
    X(void, collect, (const rbm_rays *, rbm_counter *))

#define RBM_KERNEL_POINTER(result, name, parameters) result (*name) parameters;
/* clang-format on */

typedef struct rbm_kernels {
    const char *name;
    RBM_KERNELS(RBM_KERNEL_POINTER)
} rbm_kernels;

extern const rbm_kernels rbm_kernels_baseline, rbm_kernels_avx2, rbm_kernels_avx512;

/* The set that rbm_isa names, or NULL. */
const rbm_kernels *rbm_kernels_choose(void);

#endif
