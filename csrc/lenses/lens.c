#include "lenses/lens.h"

#include <string.h>

#include "kernels/kernels.h"
#include "allocate.h"

rbm_status rbm_lens_create(const rbm_model *model, size_t size, rbm_lens **lens) {
    const rbm_kernels *kernels = rbm_kernels_choose();
    if (!kernels)
        return RBM_ERROR_ISA;
    rbm_lens *made = rbm_allocate(1, size);
    if (!made)
        return RBM_ERROR_MEMORY;
    memset(made, 0, size);
    made->model = model;
    made->kernels = kernels;
    made->cost = 1;
    atomic_init(&made->holders, 1);
    *lens = made;
    return RBM_OK;
}

rbm_lens *rbm_lens_adopt(rbm_lens *whole, rbm_lens *part) {
    atomic_fetch_add(&part->holders, 1);
    whole->cost += part->cost;
    whole->span = rbm_max(whole->span, part->span);
    return part;
}

void rbm_lens_destroy(rbm_lens *lens) {
    if (!lens || atomic_fetch_sub(&lens->holders, 1) > 1)
        return;
    if (lens->model->release)
        lens->model->release(lens);
    rbm_free(lens);
}

rbm_status rbm_deflect_by_change(const rbm_lens *lens, const rbm_rays *rays) {
    return lens->model->change(lens, &(rbm_bundles){.centres = *rays});
}

rbm_bundles rbm_bundles_part(const rbm_bundles *all, int64_t first, int64_t count) {
    const rbm_rays *c = &all->centres;
    rbm_bundles part = *all;
    part.centres =
        (rbm_rays){count, c->x + first, c->y + first, c->alpha_x + first, c->alpha_y + first};
    if (!all->n_rays)
        return part;
    const int64_t ring = rbm_ring_start(all, first);
    part.offset_x += ring;
    part.offset_y += ring;
    part.change_x += ring;
    part.change_y += ring;
    part.reach += first;
    part.closeness += first;
    return part;
}

rbm_bundles rbm_bundles_lay(int64_t count, int64_t n_rays, double *block) {
    const int64_t ring = count * n_rays;
    double *rings = block + 6 * count;
    return (rbm_bundles){
        .centres = {count, block, block + count, block + 2 * count, block + 3 * count},
        .n_rays = n_rays,
        .reach = block + 4 * count,
        .closeness = block + 5 * count,
        .offset_x = rings,
        .offset_y = rings + ring,
        .change_x = rings + 2 * ring,
        .change_y = rings + 3 * ring};
}
