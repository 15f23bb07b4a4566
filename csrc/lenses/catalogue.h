/* Many lenses of one kind, as columns. */
#ifndef RBM_CATALOGUE_H
#define RBM_CATALOGUE_H

#include "lenses/lens.h"

enum { RBM_X, RBM_Y, RBM_MASS, RBM_MAX_COLUMNS };

/* Each column has a packet to spare beyond `capacity`, so that it can be used in whole vectors. */
typedef struct rbm_catalogue {
    int64_t count, capacity;
    int n_columns;
    double aperture; /* only lenses this close to a ray, or to a bundle's centre, count */
    double *column[RBM_MAX_COLUMNS];
} rbm_catalogue;

/* Makes room for `capacity` lenses, and keeps those that are there. */
bool rbm_catalogue_reserve(rbm_catalogue *lenses, int64_t capacity);
void rbm_catalogue_free(rbm_catalogue *lenses);

/* A view of some of the lenses. */
static inline rbm_catalogue rbm_catalogue_part(const rbm_catalogue *lenses, int64_t first,
                                               int64_t count) {
    rbm_catalogue part = *lenses;
    part.count = count;
    for (int c = 0; c < part.n_columns; c++)
        part.column[c] += first;
    return part;
}

#endif
