/* Sharing triangles among pixels, exactly, as a font rasteriser does.
 *
 * An edge adds to the pixels that it passes the change of density from each to the next along its
 * row. A running sum along each row, left to the caller, then gives the map. So a triangle costs
 * its perimeter and not its area, which matters for the vast, faint images that stars make. The
 * sums are fixed-point integers, so their order makes no difference. */
#ifndef RBM_TYPES_CANVAS_H
#define RBM_TYPES_CANVAS_H

#include <stdbool.h>
#include <stdint.h>

/* Rows have two spare entries at each end, and there is a spare row above and below. */
enum { RBM_CANVAS_FRACTION_BITS = 30, RBM_CANVAS_SIDES = 2, RBM_RIM = 8 };

typedef struct rbm_canvas {
    int64_t nx, ny;
    int64_t *sums[2]; /* for each parity; the same twice if they are not kept apart */
    bool shared;      /* with other threads */
} rbm_canvas;

/* Four cells of the image plane, traced to the source plane and measured in pixels. It is a bundle:
 * eight rays anticlockwise from the lower left corner, then the central one. */
typedef struct rbm_fan {
    double x[RBM_RIM + 1], y[RBM_RIM + 1];
    double centre[2]; /* in the image plane */
} rbm_fan;

/* What decides whether a fan is drawn, split or dropped. Lengths are in pixels. */
typedef struct rbm_fan_shape {
    double low[2], high[2];
    double area; /* of its triangles, whatever their signs */
    double bend; /* the largest second difference, which is 0 for an affine map */
    bool folded; /* by a critical curve */
} rbm_fan_shape;

#endif
