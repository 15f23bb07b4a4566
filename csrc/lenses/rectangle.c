#include "lenses/rectangle.h"

#include "kernels/kernels.h"
#include "lenses/lens.h"

typedef struct {
    rbm_lens base;
    rbm_rectangle shape;
} rectangle;

static rbm_status change(const rbm_lens *lens, const rbm_bundles *bundles) {
    lens->kernels->rectangle_change(&((const rectangle *)lens)->shape, bundles);
    return RBM_OK;
}

static const rbm_model model = {rbm_deflect_by_change, change, NULL};

rbm_status rbm_rectangle_create(const rbm_rectangle *shape, rbm_lens **lens) {
    const rbm_status status = rbm_lens_create(&model, sizeof(rectangle), lens);
    if (status == RBM_OK) {
        ((rectangle *)*lens)->shape = *shape;
        (*lens)->cost += 30;
    }
    return status;
}
