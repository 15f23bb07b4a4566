/* The kernels in kernels/cones/, which project particles onto grids. */
#ifndef RBM_KERNELS_CONES_H
#define RBM_KERNELS_CONES_H

#include <stdbool.h>

#include "types/projection.h"

/* clang-format off */
#define RBM_CONE_KERNELS(X) \
    /* cloud_in_cell.h */ \
    X(bool, deposit_band, (const rbm_projection *, const rbm_copy *, int64_t low, int64_t high))
/* clang-format on */

#endif
