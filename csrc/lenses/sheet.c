/* Uniform convergence and shear. The deflection is linear, so its change is its value at the
 * offset. */
#include "float_mode.h"
#include "kernels/kernels.h"
#include "lenses/outline.h"

static rbm_status deflect(const rbm_lens *lens, const rbm_rays *rays) {
    lens->kernels->linear(lens->plain.sheet, rays);
    return RBM_OK;
}

static rbm_status change(const rbm_lens *lens, const rbm_bundles *b) {
    rbm_rays ring = {b->centres.count * b->n_rays, b->offset_x, b->offset_y, b->change_x,
                     b->change_y};
    deflect(lens, &b->centres);
    return deflect(lens, &ring);
}

static rbm_status add_outline(const rbm_lens *lens, rbm_outline *outline) {
    const rbm_symmetric *h = &lens->plain.sheet;
    outline->bounds.hessian[0][0] += h->xx;
    outline->bounds.hessian[0][1] += h->xy;
    outline->bounds.hessian[1][0] += h->xy;
    outline->bounds.hessian[1][1] += h->yy;
    outline->empty_kappa += fmin((h->xx + h->yy) / 2, 0);
    return RBM_OK;
}

static const rbm_model model = {deflect, change, NULL, add_outline};

static rbm_status create(double kappa, double gamma1, double gamma2, rbm_lens **lens) {
    if (!lens)
        return RBM_ERROR_ARGUMENT;
    *lens = NULL;
    if (!isfinite(kappa) || !isfinite(gamma1) || !isfinite(gamma2))
        return RBM_ERROR_ARGUMENT;
    rbm_status status = rbm_lens_create(&model, sizeof(rbm_lens), lens);
    if (status == RBM_OK)
        (*lens)->plain = (rbm_plain_lens){true, NULL, {kappa + gamma1, gamma2, kappa - gamma1}};
    return status;
}

rbm_status rbm_sheet_create(double kappa, double gamma1, double gamma2, rbm_lens **lens) {
    RBM_RETURN_IN_DEFAULT_MODE(create(kappa, gamma1, gamma2, lens));
}
