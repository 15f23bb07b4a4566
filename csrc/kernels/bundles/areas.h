/* From traced rings to magnifications. */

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
        vec area_ratio = 1.0 + (plus - minus) * per_area;
        v_store(out->area_ratio + i, area_ratio);
        v_store(out->mu + i, 1.0 / area_ratio);
        v_store(out->nearest + i, v_sqrt(1.0 / v_load(b.inverse_nearest2 + i)));
    }
}
