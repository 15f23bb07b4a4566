/* The seam between lenses and everything that traces rays through them. A model answers two
 * questions: the deflection at points, and its change between a centre and nearby offsets. */
#ifndef RBM_LENS_H
#define RBM_LENS_H

#include <math.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

#include "fastrbm.h"

/* Rays travel in packets as wide as the widest vector, so that no kernel has a remainder loop. */
enum { RBM_PACKET = 8 };

/* `count` is a whole number of packets, and the positions are finite. */
typedef struct rbm_rays {
    int64_t count;
    double *x, *y;
    double *alpha_x, *alpha_y; /* a model adds its deflection */
} rbm_rays;

/* Arrays over the ring rays are laid out [packet][ray][bundle]; see rbm_ring_start. */
typedef struct rbm_bundles {
    rbm_rays centres;
    int64_t n_rays;
    double *offset_x, *offset_y; /* each ring ray's position less its centre's */
    double *reach;               /* the longest offset of each bundle */
    double *change_x, *change_y; /* a model adds alpha(centre + offset) - alpha(centre) */
    double *closeness;           /* a model raises it to (Einstein radius / distance)^2 */
    bool fourfold; /* ring ray k + n_rays / 4 is ray k, turned anticlockwise by a right angle */
} rbm_bundles;

typedef struct rbm_model {
    rbm_status (*deflect)(const rbm_lens *lens, const rbm_rays *rays);
    /* Deflects the centres too. A bundle that it cannot follow gets a change of NaN. */
    rbm_status (*change)(const rbm_lens *lens, const rbm_bundles *bundles);
    /* Frees what the model holds beyond its own struct. May be NULL. */
    void (*release)(rbm_lens *lens);
} rbm_model;

/* The first member of every model's struct. */
struct rbm_lens {
    const rbm_model *model;
    const struct rbm_kernels *kernels;
    atomic_llong holders;
    double cost;  /* rough nanoseconds per ray, which sizes the tasks */
    int64_t span; /* how many rays are worth putting in order together: 0, or a power of two */
};

/* Allocates a model's struct of `size` bytes, cleared but for its rbm_lens. */
rbm_status rbm_lens_create(const rbm_model *model, size_t size, rbm_lens **lens);

/* Takes a hold on `part` for `whole`, whose cost then includes it. */
rbm_lens *rbm_lens_adopt(rbm_lens *whole, rbm_lens *part);

/* A `deflect` for a model whose `change` also takes bundles with no ring. */
rbm_status rbm_deflect_by_change(const rbm_lens *lens, const rbm_rays *rays);

/* Lays bundles out in a block of count (6 + 4 n_rays) numbers. */
rbm_bundles rbm_bundles_lay(int64_t count, int64_t n_rays, double *block);

/* A view of whole packets. */
rbm_bundles rbm_bundles_part(const rbm_bundles *all, int64_t first, int64_t count);

/* The index of a bundle's first ring ray; the others follow RBM_PACKET apart. */
static inline int64_t rbm_ring_start(const rbm_bundles *bundles, int64_t bundle) {
    int64_t lane = bundle % RBM_PACKET;
    return (bundle - lane) * bundles->n_rays + lane;
}

static inline bool rbm_are_lenses(int64_t count, rbm_lens *const *lenses) {
    for (int64_t i = 0; i < count; i++)
        if (!lenses || !lenses[i])
            return false;
    return count >= 0;
}

static inline bool rbm_is_position(double x, double y) {
    return fabs(x) <= RBM_MAX_LENGTH && fabs(y) <= RBM_MAX_LENGTH;
}

static inline bool rbm_is_length(double length) {
    return length >= RBM_MIN_LENGTH && length <= RBM_MAX_LENGTH;
}

#endif
