/* One thread's view of a shared map of ray counts.
 *
 * Integer sums do not depend on their order, so threads can share one map and still give the same
 * result. Recent pixels are held back in a small table, which makes the atomic additions rare. */
#ifndef RBM_TYPES_COUNTER_H
#define RBM_TYPES_COUNTER_H

#include "fastrbm.h"

/* Rays are laid and collected in squares of 8 by 8. */
enum { RBM_PATCH_SIDE = 8, RBM_PATCH = RBM_PATCH_SIDE * RBM_PATCH_SIDE };

enum { RBM_HELD_SIDE = 16, RBM_HELD = RBM_HELD_SIDE * RBM_HELD_SIDE };

typedef struct rbm_counter {
    double x_min, y_min, per_x, per_y;
    int64_t nx, ny;
    uint64_t *counts;
    struct rbm_held {
        int64_t pixel;
        uint64_t count;
    } held[RBM_HELD];
} rbm_counter;

static inline void rbm_counter_open(rbm_counter *counter, const rbm_pixels *p, uint64_t *counts) {
    *counter = (rbm_counter){.x_min = p->x_min,
                             .y_min = p->y_min,
                             .per_x = (double)p->nx / (p->x_max - p->x_min),
                             .per_y = (double)p->ny / (p->y_max - p->y_min),
                             .nx = p->nx,
                             .ny = p->ny,
                             .counts = counts};
}

static inline void rbm_counter_release(rbm_counter *counter, struct rbm_held *held) {
    if (held->count)
        __atomic_fetch_add(counter->counts + held->pixel, held->count, __ATOMIC_RELAXED);
    held->count = 0;
}

static inline void rbm_counter_add(rbm_counter *counter, int64_t ix, int64_t iy, uint64_t count) {
    if ((uint64_t)ix >= (uint64_t)counter->nx || (uint64_t)iy >= (uint64_t)counter->ny)
        return;
    struct rbm_held *held =
        counter->held + (iy & (RBM_HELD_SIDE - 1)) * RBM_HELD_SIDE + (ix & (RBM_HELD_SIDE - 1));
    int64_t pixel = iy * counter->nx + ix;
    if (held->pixel != pixel) {
        rbm_counter_release(counter, held);
        held->pixel = pixel;
    }
    held->count += count;
}

static inline void rbm_counter_add_ray(rbm_counter *counter, double x, double y) {
    double u = (x - counter->x_min) * counter->per_x, v = (y - counter->y_min) * counter->per_y;
    if (u >= 0 && v >= 0 && u < INT32_MAX && v < INT32_MAX)
        rbm_counter_add(counter, (int64_t)u, (int64_t)v, 1);
}

static inline void rbm_counter_close(rbm_counter *counter) {
    for (int i = 0; i < RBM_HELD; i++)
        rbm_counter_release(counter, counter->held + i);
}

#endif
