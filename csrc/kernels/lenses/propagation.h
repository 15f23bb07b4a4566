/* Rays between lens planes; types/planes.h names the arrays. */

/* Applies a plane's deflection, and moves on until the distance ratio has fallen by `step`. */
static void propagate(const rbm_plane_rays *rays, double per_ratio, double step) {
    const rbm_plane_rays r = *rays;
    for (int axis = 0; axis < 2; axis++) {
        for (int64_t i = 0; i < r.count; i += LANES) {
            vec slope = v_load(r.slope[axis] + i) + v_load(r.plane_alpha[axis] + i) * per_ratio;
            vec alpha = v_load(r.alpha[axis] + i) + slope * step, start = v_load(r.start[axis] + i);
            /* An invalid ray keeps its NaN, but the next plane is given a finite position. */
            vmask valid = v_less(v_abs(alpha), v_all(RBM_MAX_LENGTH));
            v_store(r.slope[axis] + i, slope);
            v_store(r.plane_alpha[axis] + i, v_all(0));
            v_store(r.alpha[axis] + i, v_select(valid, alpha, v_all(NAN)));
            v_store(r.at[axis] + i, v_select(valid, start - alpha, start));
        }
    }
}

/* Adds the deflection that the rays have where the distance ratio is lower by `step`. */
static void add_deflection(const rbm_plane_rays *r, double step, double *out_x, double *out_y) {
    for (int64_t i = 0; i < r->count; i += LANES)
        c_accumulate(out_x, out_y, i,
                     c_add(c_load(r->alpha[0], r->alpha[1], i),
                           c_scale(c_load(r->slope[0], r->slope[1], i), v_all(step))));
}

static void find_reach(const rbm_bundles *bundles) {
    const rbm_bundles b = *bundles;
    for (int64_t i = 0; i < b.centres.count; i += LANES) {
        vec longest = v_all(1e-200);
        for (int64_t k = 0, at = rbm_ring_start(&b, i); k < b.n_rays; k++, at += RBM_PACKET)
            longest = v_max(longest, c_norm(c_load(b.offset_x, b.offset_y, at)));
        v_store(b.reach + i, v_sqrt(longest));
    }
}

static void raise_to(double *values, const double *bounds, double scale, int64_t count) {
    for (int64_t i = 0; i < count; i += LANES)
        v_store(values + i, v_max(v_load(bounds + i) * scale, v_load(values + i)));
}
