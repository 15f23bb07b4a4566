#include "allocate.h"

#include <stdlib.h>

enum { CACHE_LINE = 64 };

/* The byte before a block says how far it was moved to reach a cache line. Unlike aligned_alloc,
 * this keeps to malloc's quick path, which matters for calls of a few rays. */
void *rbm_allocate(int64_t count, size_t size) {
    if (count < 0 || (size && (uint64_t)count > (PTRDIFF_MAX - CACHE_LINE) / size))
        return NULL;
    unsigned char *raw = malloc((size_t)count * size + CACHE_LINE);
    if (!raw)
        return NULL;
    unsigned char shift = (unsigned char)(CACHE_LINE - (uintptr_t)raw % CACHE_LINE);
    raw[shift - 1] = shift;
    return raw + shift;
}

void rbm_free(void *block) {
    unsigned char *bytes = block;
    if (bytes)
        free(bytes - bytes[-1]);
}
