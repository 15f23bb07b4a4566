/* Every allocation of the library. */
#ifndef RBM_ALLOCATE_H
#define RBM_ALLOCATE_H

#include <stddef.h>
#include <stdint.h>

/* Room for `count` items, on a cache line, not cleared. NULL on failure or overflow. */
void *rbm_allocate(int64_t count, size_t size);
void rbm_free(void *block);

static inline int64_t rbm_min(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t rbm_max(int64_t a, int64_t b) { return a > b ? a : b; }
static inline int64_t rbm_divide_up(int64_t a, int64_t b) { return a / b + (a % b != 0); }
static inline int64_t rbm_round_up(int64_t a, int64_t b) { return rbm_divide_up(a, b) * b; }

/* Hands out the next `count` numbers of a block. */
static inline double *rbm_take(double **block, int64_t count) {
    double *taken = *block;
    *block += count;
    return taken;
}

#endif
