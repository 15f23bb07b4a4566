#include "lenses/rectangle.h"

#include "kernels/kernels.h"
#include "lenses/outline.h"

typedef struct {
    rbm_lens base;
    rbm_rectangle shape;
} rectangle;

static rbm_status change(const rbm_lens *lens, const rbm_bundles *bundles) {
    lens->kernels->rectangle_change(&((const rectangle *)lens)->shape, bundles);
    return RBM_OK;
}

static rbm_status add_outline(const rbm_lens *lens, rbm_outline *outline) {
    const rbm_rectangle *r = &((const rectangle *)lens)->shape;
    const double c = fabs(r->axis[0]), s = fabs(r->axis[1]);
    const double half[2] = {c * r->half[0] + s * r->half[1], s * r->half[0] + c * r->half[1]};
    rbm_outline_cover(outline, r->centre[0], r->centre[1], half,
                      fabs(r->kappa) * 4 * r->half[0] * r->half[1] / 3.141592653589793);
    return RBM_OK;
}

static const rbm_model model = {rbm_deflect_by_change, change, NULL, add_outline};

rbm_status rbm_rectangle_create(const rbm_rectangle *shape, rbm_lens **lens) {
    const rbm_status status = rbm_lens_create(&model, sizeof(rectangle), lens);
    if (status == RBM_OK) {
        ((rectangle *)*lens)->shape = *shape;
        (*lens)->cost += 30;
    }
    return status;
}
