/* Point masses, summed directly. */
#include "kernels/kernels.h"
#include "lenses/lens.h"
#include "allocate.h"

typedef struct {
    rbm_lens base;
    rbm_catalogue lenses;
} points;

static rbm_status deflect(const rbm_lens *lens, const rbm_rays *rays) {
    lens->kernels->points_deflect(&((const points *)lens)->lenses, rays);
    return RBM_OK;
}

static rbm_status change(const rbm_lens *lens, const rbm_bundles *bundles) {
    lens->kernels->points_change(&((const points *)lens)->lenses, bundles);
    return RBM_OK;
}

static void release(rbm_lens *lens) { rbm_free(((points *)lens)->lenses.x); }

static const rbm_model model = {deflect, change, release};

static rbm_status fill(rbm_catalogue *lenses, int64_t count, const double *positions,
                       const double *masses) {
    double *block = rbm_allocate(count, 3 * sizeof(double));
    if (!block)
        return RBM_ERROR_MEMORY;
    *lenses = (rbm_catalogue){0, block, block + count, block + 2 * count};
    for (int64_t i = 0; i < count; i++) {
        double mass = masses ? masses[i] : 1;
        if (!rbm_is_position(positions[2 * i], positions[2 * i + 1]))
            return RBM_ERROR_POSITION;
        if (mass == 0)
            continue;
        if (!(mass >= 1e-140 && mass <= 1e140))
            return RBM_ERROR_MASS;
        lenses->x[lenses->count] = positions[2 * i];
        lenses->y[lenses->count] = positions[2 * i + 1];
        lenses->mass[lenses->count++] = mass;
    }
    return RBM_OK;
}

rbm_status rbm_points_create(int64_t count, const double *positions, const double *masses,
                             rbm_lens **lens) {
    if (!lens)
        return RBM_ERROR_ARGUMENT;
    *lens = NULL;
    if (count < 0 || (count && !positions))
        return RBM_ERROR_ARGUMENT;
    rbm_lens *made = NULL;
    rbm_status status = rbm_lens_create(&model, sizeof(points), &made);
    if (status == RBM_OK)
        status = fill(&((points *)made)->lenses, count, positions, masses);
    if (status != RBM_OK) {
        rbm_lens_destroy(made);
        return status;
    }
    made->cost += 0.3 * (double)count;
    *lens = made;
    return RBM_OK;
}
