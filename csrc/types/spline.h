#ifndef RBM_TYPES_SPLINE_H
#define RBM_TYPES_SPLINE_H

#include <stdbool.h>
#include <stdint.h>

/* The deflection as a bicubic B-spline, whose convergence and shear are continuous with their
 * slopes. */
typedef struct rbm_spline {
    double origin[2], per_cell[2];
    int64_t size[2];
    bool periodic;
    double low[2], high[2]; /* without periodicity, it holds for cell coordinates between these */
    /* [size[1] + 3][size[0] + 3][2], from node -1 on, so that no lookup has to wrap. */
    double *coefficients;
} rbm_spline;

#endif
