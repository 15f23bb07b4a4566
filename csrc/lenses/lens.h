/* The seam between lenses and everything that traces rays through them. A model answers two
 * questions: the deflection at points, and its change between a centre and nearby offsets. */
#ifndef RBM_LENS_H
#define RBM_LENS_H

#include <math.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

#include "ranges.h"
#include "types/plain.h"
#include "types/rays.h"

typedef struct rbm_outline rbm_outline;

typedef struct rbm_model {
    rbm_status (*deflect)(const rbm_lens *lens, const rbm_rays *rays);
    /* Deflects the centres too. A bundle that it cannot follow gets a change of NaN. */
    rbm_status (*change)(const rbm_lens *lens, const rbm_bundles *bundles);
    /* Frees what the model holds beyond its own struct. May be NULL. */
    void (*release)(rbm_lens *lens);
    /* Adds the lens to an outline. May be NULL. */
    rbm_status (*outline)(const rbm_lens *lens, rbm_outline *outline);
} rbm_model;

/* The first member of every model's struct. */
struct rbm_lens {
    const rbm_model *model;
    const struct rbm_kernels *kernels;
    atomic_llong references;
    double cost;  /* rough nanoseconds per ray, which sizes the tasks */
    int64_t span; /* how many rays are worth putting in order together: 0, or a power of two */
    rbm_plain_lens plain; /* a short cut for histograms, which a model is free to leave empty */
};

/* Allocates a model's struct of `size` bytes, cleared but for its rbm_lens. */
rbm_status rbm_lens_create(const rbm_model *model, size_t size, rbm_lens **lens);

/* Takes a reference, which rbm_lens_destroy gives back. */
rbm_lens *rbm_lens_retain(const rbm_lens *lens);

/* Takes a reference to `part` for `whole`, whose cost then includes it. */
rbm_lens *rbm_lens_retain_part(rbm_lens *whole, rbm_lens *part);

/* A `deflect` for a model whose `change` also takes bundles with no ring. */
rbm_status rbm_deflect_by_change(const rbm_lens *lens, const rbm_rays *rays);

static inline bool rbm_are_lenses(int64_t count, rbm_lens *const *lenses) {
    for (int64_t i = 0; i < count; i++)
        if (!lenses || !lenses[i])
            return false;
    return count >= 0;
}

#endif
