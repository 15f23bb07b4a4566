#define _DEFAULT_SOURCE /* for madvise */
#include "allocate.h"

#include <stdlib.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

enum { CACHE_LINE = 64, HUGE_PAGE = 1 << 21 };

/* Touching a large block page by page would take a fifth of a large tree's time. */
static void ask_for_huge_pages(unsigned char *block, size_t bytes) {
#ifdef MADV_HUGEPAGE
    const size_t skipped = -(uintptr_t)block % HUGE_PAGE;
    if (bytes >= 4 * HUGE_PAGE)
        madvise(block + skipped, (bytes - skipped) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#else
    (void)block, (void)bytes;
#endif
}

/* The byte before a block says how far it was moved to reach a cache line. Unlike aligned_alloc,
 * this keeps to malloc's quick path, which matters for calls of a few rays. */
void *rbm_allocate(int64_t count, size_t size) {
    if (count < 0 || (size && (uint64_t)count > (PTRDIFF_MAX - CACHE_LINE) / size))
        return NULL;
    unsigned char *raw = malloc((size_t)count * size + CACHE_LINE);
    if (!raw)
        return NULL;
    ask_for_huge_pages(raw, (size_t)count * size);
    unsigned char shift = (unsigned char)(CACHE_LINE - (uintptr_t)raw % CACHE_LINE);
    raw[shift - 1] = shift;
    return raw + shift;
}

void rbm_free(void *block) {
    unsigned char *bytes = block;
    if (bytes)
        free(bytes - bytes[-1]);
}
