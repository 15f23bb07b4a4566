/* Particles of a periodic box, and the slabs of a light cone that they are projected onto. */
#ifndef RBM_TYPES_PROJECTION_H
#define RBM_TYPES_PROJECTION_H

#include <stdint.h>

/* One rotated and shifted copy of the box. Across, up and along the line of sight (k = 0, 1, 2), a
 * particle is at position[axes[k]] * scales[k] + shifts[k], in box lengths and modulo 1. */
typedef struct rbm_copy {
    int axes[3];
    double scales[3], shifts[3];
    int64_t first_slab, n_slabs;
} rbm_copy;

typedef struct rbm_projection {
    int64_t n_particles;
    const void *positions; /* [n_particles][3] */
    int single_precision;
    const double *masses; /* or NULL if all are `mass` */
    double mass;
    int64_t n_copies;
    const rbm_copy *copies;
    const double *slab_ends; /* in box lengths; a copy's first slab starts at 0 */
    int64_t n_grid;
    double *grids; /* [slab][n_grid][n_grid], added to */
} rbm_projection;

#endif
