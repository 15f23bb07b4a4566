/* The lens equation and its Jacobian at any points, through the seam. */
#ifndef RBM_PROBE_H
#define RBM_PROBE_H

#include <math.h>
#include <stdbool.h>

#include "images/search.h"

typedef struct rbm_matrix {
    double xx, xy, yx, yy;
} rbm_matrix;

/* The caller sets x and y. */
typedef struct rbm_sample {
    double x, y;
    double source_x, source_y;
    rbm_matrix jacobian;
} rbm_sample;

/* One thread's scratch space. */
typedef struct rbm_probe {
    const rbm_search *search;
    const rbm_team *team;
    int worker;
    double *block;
    int64_t capacity;
} rbm_probe;

/* Fills `count` samples that are `stride` bytes apart. Neighbours should come together. */
rbm_status rbm_probe_run(rbm_probe *probe, rbm_sample *samples, size_t stride, int64_t count);

static inline double rbm_determinant(rbm_matrix m) { return m.xx * m.yy - m.xy * m.yx; }

static inline double rbm_norm2(rbm_matrix m) {
    return m.xx * m.xx + m.xy * m.xy + m.yx * m.yx + m.yy * m.yy;
}

/* The step in the image plane that moves the source by (dx, dy). */
static inline void rbm_solve(rbm_matrix m, double dx, double dy, double step[2]) {
    const double inverse = 1 / rbm_determinant(m);
    step[0] = (m.yy * dx - m.xy * dy) * inverse;
    step[1] = (m.xx * dy - m.yx * dx) * inverse;
}

/* How far a sample's source position may be off. */
static inline double rbm_noise(const rbm_search *search, const rbm_sample *s) {
    const rbm_matrix m = s->jacobian;
    const double gain = 2 + fabs(m.xx) + fabs(m.xy) + fabs(m.yx) + fabs(m.yy);
    return search->noise +
           3e-16 * ((fabs(s->x) + fabs(s->y)) * gain + fabs(s->source_x) + fabs(s->source_y));
}

#endif
