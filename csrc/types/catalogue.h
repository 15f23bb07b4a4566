/* Many lenses of one kind, as columns. */
#ifndef RBM_TYPES_CATALOGUE_H
#define RBM_TYPES_CATALOGUE_H

#include "types/rays.h"

typedef enum rbm_profile { RBM_POINT, RBM_PLUMMER, RBM_SIS, RBM_NFW, RBM_DISC } rbm_profile;

enum {
    RBM_X,
    RBM_Y,
    RBM_MASS,
    RBM_POINT_COLUMNS,                /* point masses have no more */
    RBM_EINSTEIN = RBM_POINT_COLUMNS, /* the squared Einstein radius, or 0 if there is none */
    RBM_EXTENT,                       /* from here on the lens acts as a point of RBM_MASS */
    RBM_STRENGTH, /* Plummer: m. SIS: theta_e. NFW: 4 kappa_s. Uniform disc: kappa. */
    RBM_SCALE,    /* Plummer: core^2. NFW: 1 / r_s^2. Disc: radius^2. */
    RBM_CUT,      /* NFW: r_s / r_trunc */
    RBM_MAX_COLUMNS
};

enum { RBM_NFW_PIECES = 48 * 32 };

/* Each column has a packet to spare beyond `capacity`, so that it can be used in whole vectors. */
typedef struct rbm_catalogue {
    int64_t count, capacity;
    int n_columns;
    double aperture; /* only lenses this close to a ray, or to a bundle's centre, count */
    double *column[RBM_MAX_COLUMNS];
    rbm_profile profile;
    double *table; /* for NFW halos with no cut: [RBM_NFW_PIECES][8], shared by all views */
} rbm_catalogue;

/* Makes room for `capacity` lenses, and keeps those that are there. */
bool rbm_catalogue_reserve(rbm_catalogue *lenses, int64_t capacity);
void rbm_catalogue_free(rbm_catalogue *lenses);

static inline const double *rbm_catalogue_einstein(const rbm_catalogue *lenses) {
    return lenses->column[lenses->profile == RBM_POINT ? RBM_MASS : RBM_EINSTEIN];
}

/* Roughly the vector operations, per lane, for one lens and one ray or bundle. */
static inline double rbm_pair_cost(rbm_profile profile, int64_t n_rays) {
    if (profile == RBM_POINT)
        return n_rays ? 8 : 1.5;
    return (profile == RBM_NFW ? 18 : 3) * (double)(1 + n_rays);
}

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
