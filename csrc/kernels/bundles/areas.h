/* From traced rings to magnifications. */

INLINE void store_measures(const rbm_measures *out, int64_t i, vec area_ratio,
                           vec inverse_nearest2) {
    v_store(out->area_ratio + i, area_ratio);
    v_store(out->mu + i, 1.0 / area_ratio);
    v_store(out->nearest + i, v_sqrt(1.0 / inverse_nearest2));
}

/* The source polygon's vertices are d - c, for offsets d and changes c. Its area is summed as a
 * difference from the image polygon's, sum of c[k] x (c[k+1] - d[k+1] + d[k-1]) / 2, so that a
 * magnification of 1 + 1e-15 is still rounded correctly. */
static void measure(const rbm_ring *ring, const rbm_bundles *bundles, const rbm_measures *out) {
    const rbm_bundles b = *bundles;
    const double per_area = 0.5 / ring->area;
    for (int64_t i = 0; i < b.centres.count; i += LANES) {
        int64_t start = rbm_ring_start(&b, i);
        cvec next = c_load(b.change_x, b.change_y, start);
        vec plus = v_all(0), minus = plus;
        for (int64_t k = b.n_rays - 1; k >= 0; k--) {
            cvec change = c_load(b.change_x, b.change_y, start + k * RBM_PACKET);
            plus += change.re * (next.im - ring->chord_y[k]);
            minus += change.im * (next.re - ring->chord_x[k]);
            next = change;
        }
        store_measures(out, i, 1.0 + (plus - minus) * per_area, v_load(b.inverse_nearest2 + i));
    }
}

/* The convergence within the rings of bundles `first` on. Where it exceeds 1 and mu is positive,
 * the image is a maximum and not a minimum. */
INLINE vec ring_kappa(const rbm_ring *ring, const rbm_bundles *b, int64_t first) {
    vec outward = v_all(0);
    for (int64_t k = 0, at = rbm_ring_start(b, first); k < b->n_rays; k++, at += RBM_PACKET)
        outward += v_load(b->change_x + at) * ring->x[k] + v_load(b->change_y + at) * ring->y[k];
    return outward * (1 / ((double)b->n_rays * ring->radius * ring->radius));
}

static void measure_kappa(const rbm_ring *ring, const rbm_bundles *bundles, double *kappa) {
    for (int64_t i = 0; i < bundles->centres.count; i += LANES)
        v_store(kappa + i, ring_kappa(ring, bundles, i));
}
