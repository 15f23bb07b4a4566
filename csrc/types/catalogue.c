#include "types/catalogue.h"

#include <string.h>

#include "allocate.h"

bool rbm_catalogue_reserve(rbm_catalogue *lenses, int64_t capacity) {
    if (lenses->column[0] && capacity <= lenses->capacity)
        return true;
    if (capacity > INT64_MAX / 4)
        return false;
    capacity = rbm_round_up(rbm_max(capacity, 2 * lenses->capacity), RBM_PACKET);
    int64_t stride = capacity + RBM_PACKET;
    double *block = rbm_allocate(stride, (size_t)lenses->n_columns * sizeof *block);
    if (!block)
        return false;
    double *old = lenses->column[0];
    for (int c = 0; c < lenses->n_columns; c++) {
        if (old)
            memcpy(block + c * stride, lenses->column[c], (size_t)lenses->count * sizeof *block);
        lenses->column[c] = block + c * stride;
    }
    lenses->capacity = capacity;
    rbm_free(old);
    return true;
}

void rbm_catalogue_free(rbm_catalogue *lenses) { rbm_free(lenses->column[0]); }
