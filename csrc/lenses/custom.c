/* A deflection that the host computes. */
#include "allocate.h"
#include "float_mode.h"
#include "lenses/lens.h"

typedef struct {
    rbm_lens base;
    rbm_deflector function;
    void *context;
} custom;

static rbm_status call(const rbm_lens *lens, int64_t count, const double *x, double *alpha) {
    const custom *self = (const custom *)lens;
    return self->function(self->context, count, x, alpha) ? RBM_ERROR_CALLBACK : RBM_OK;
}

/* Deflects the centres, and leaves their own deflections in `alpha`. */
static rbm_status deflect_centres(const rbm_lens *lens, const rbm_rays *rays, double *x,
                                  double *alpha) {
    for (int64_t i = 0; i < rays->count; i++)
        x[2 * i] = rays->x[i], x[2 * i + 1] = rays->y[i];
    rbm_status status = call(lens, rays->count, x, alpha);
    for (int64_t i = 0; i < rays->count && status == RBM_OK; i++)
        rays->alpha_x[i] += alpha[2 * i], rays->alpha_y[i] += alpha[2 * i + 1];
    return status;
}

/* The change can only be had by subtracting, which rounding would ruin for a tiny ring. So such a
 * ring is widened to 1e-7 of the numbers involved, and its changes are scaled back. */
static double widening(const rbm_bundles *b, int64_t i, const double *alpha) {
    double size =
        fabs(b->centres.x[i]) + fabs(b->centres.y[i]) + fabs(alpha[2 * i]) + fabs(alpha[2 * i + 1]);
    return size < RBM_MAX_LENGTH && 1e-7 * size > b->reach[i] ? 1e-7 * size / b->reach[i] : 1;
}

static rbm_status change_rings(const rbm_lens *lens, const rbm_bundles *b, const double *centre,
                               double *x, double *alpha) {
    const int64_t count = b->centres.count, n = b->n_rays;
    for (int64_t i = 0; i < count; i++) {
        const double wider = widening(b, i, centre);
        for (int64_t k = i * n, at = rbm_ring_start(b, i); k < (i + 1) * n; k++, at += RBM_PACKET) {
            x[2 * k] = b->centres.x[i] + wider * b->offset_x[at];
            x[2 * k + 1] = b->centres.y[i] + wider * b->offset_y[at];
        }
    }
    rbm_status status = call(lens, count * n, x, alpha);
    for (int64_t i = 0; i < count && status == RBM_OK; i++) {
        const double narrower = 1 / widening(b, i, centre);
        for (int64_t k = i * n, at = rbm_ring_start(b, i); k < (i + 1) * n; k++, at += RBM_PACKET) {
            b->change_x[at] += (alpha[2 * k] - centre[2 * i]) * narrower;
            b->change_y[at] += (alpha[2 * k + 1] - centre[2 * i + 1]) * narrower;
        }
    }
    return status;
}

static rbm_status change(const rbm_lens *lens, const rbm_bundles *b) {
    const int64_t pairs = 2 * b->centres.count, most = pairs * rbm_max(b->n_rays, 1);
    double *centre = rbm_allocate(pairs + 2 * most, sizeof *centre);
    if (!centre)
        return RBM_ERROR_MEMORY;
    rbm_status status = deflect_centres(lens, &b->centres, centre + pairs, centre);
    if (status == RBM_OK && b->n_rays)
        status = change_rings(lens, b, centre, centre + pairs, centre + pairs + most);
    rbm_free(centre);
    return status;
}

static const rbm_model model = {rbm_deflect_by_change, change, NULL, NULL};

static rbm_status create(rbm_deflector function, void *context, rbm_lens **lens) {
    if (!lens)
        return RBM_ERROR_ARGUMENT;
    *lens = NULL;
    rbm_status status =
        function ? rbm_lens_create(&model, sizeof(custom), lens) : RBM_ERROR_ARGUMENT;
    if (status == RBM_OK) {
        ((custom *)*lens)->function = function;
        ((custom *)*lens)->context = context;
        (*lens)->cost = 500; /* unknown, so tasks are kept short */
    }
    return status;
}

rbm_status rbm_custom_create(rbm_deflector function, void *context, rbm_lens **lens) {
    RBM_RETURN_IN_DEFAULT_MODE(create(function, context, lens));
}
