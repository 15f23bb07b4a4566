/* The kernels in kernels/maps/, which fill pixels with rays or polygons. */
#ifndef RBM_KERNELS_MAPS_H
#define RBM_KERNELS_MAPS_H

#include "types/canvas.h"
#include "types/counter.h"
#include "types/rays.h"

/* clang-format off */
#define RBM_MAP_KERNELS(X) \
    /* raster.h */ \
    X(void, measure_fans, (const rbm_fan *, int64_t count, rbm_fan_shape *)) \
    X(void, draw_fans, (const rbm_fan *, const rbm_fan_shape *, const int32_t *chosen, \
                        int64_t count, double flux, const rbm_canvas *)) \
    /* shooting.h */ \
    X(void, lay_patches, (const double *, const double *, double x, double y, const rbm_rays *)) \
    X(void, collect, (const rbm_rays *, rbm_counter *))
/* clang-format on */

#endif
