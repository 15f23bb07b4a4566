/* Each block adds its mark to the host's sums, so that one left out or done twice shows. */
#ifndef RBM_MARKS_H
#define RBM_MARKS_H

#include <stdint.h>

/* From 1 to 2^20, so that doubles add them exactly, and uneven, so that mistakes do not cancel. */
static inline uint64_t rbm_block_mark(int64_t block) {
    const uint64_t mixed = (uint64_t)block * UINT64_C(0x9e3779b97f4a7c15);
    return 1 + ((mixed ^ mixed >> 29) * UINT64_C(0xbf58476d1ce4e5b9) >> 44);
}

static inline uint64_t rbm_all_marks(int64_t n_blocks) {
    uint64_t total = 0;
    for (int64_t block = 0; block < n_blocks; block++)
        total += rbm_block_mark(block);
    return total;
}

#endif
