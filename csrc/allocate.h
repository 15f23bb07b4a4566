/* Every allocation of the library. */
#ifndef RBM_ALLOCATE_H
#define RBM_ALLOCATE_H

#include <stddef.h>
#include <stdint.h>

#include "arithmetic.h"

/* Room for `count` items, on a cache line, not cleared. NULL on failure or overflow. */
void *rbm_allocate(int64_t count, size_t size);
void rbm_free(void *block);

/* Hands out the next `count` numbers of a block. */
static inline double *rbm_take(double **block, int64_t count) {
    double *taken = *block;
    *block += count;
    return taken;
}

#endif
