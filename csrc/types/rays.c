#include "types/rays.h"

#include <string.h>

void rbm_bundles_clear(const rbm_bundles *b) {
    const size_t bytes = (size_t)b->centres.count * sizeof(double);
    memset(b->centres.alpha_x, 0, bytes);
    memset(b->centres.alpha_y, 0, bytes);
    if (b->n_rays) {
        memset(b->change_x, 0, bytes * (size_t)b->n_rays);
        memset(b->change_y, 0, bytes * (size_t)b->n_rays);
    }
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
    part.inverse_nearest2 += first;
    return part;
}

rbm_bundles rbm_bundles_lay(int64_t count, int64_t n_rays, double *block) {
    const int64_t ring = count * n_rays;
    double *rings = block + 6 * count;
    return (rbm_bundles){
        .centres = {count, block, block + count, block + 2 * count, block + 3 * count},
        .n_rays = n_rays,
        .reach = block + 4 * count,
        .inverse_nearest2 = block + 5 * count,
        .offset_x = rings,
        .offset_y = rings + ring,
        .change_x = rings + 2 * ring,
        .change_y = rings + 3 * ring};
}
