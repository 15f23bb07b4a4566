/* Rays between lens planes; types/planes.h names the arrays. */

/* Takes up a plane's kick, and moves on by `distance` in lever arm. */
static void fly(const rbm_flight *flight, double per_lever, double distance) {
    const rbm_flight f = *flight;
    for (int axis = 0; axis < 2; axis++) {
        for (int64_t i = 0; i < f.count; i += LANES) {
            vec slope = v_load(f.slope[axis] + i) + v_load(f.kick[axis] + i) * per_lever;
            vec bent = v_load(f.bent[axis] + i) + slope * distance,
                start = v_load(f.start[axis] + i);
            /* A lost ray keeps its NaN, but the next plane is shown a harmless position. */
            vmask sound = v_less(v_abs(bent), v_all(RBM_MAX_LENGTH));
            v_store(f.slope[axis] + i, slope);
            v_store(f.kick[axis] + i, v_all(0));
            v_store(f.bent[axis] + i, v_select(sound, bent, v_all(NAN)));
            v_store(f.at[axis] + i, v_select(sound, start - bent, start));
        }
    }
}

/* Adds the deflection that the rays would have after going on by `distance`. */
static void land(const rbm_flight *f, double distance, double *out_x, double *out_y) {
    for (int64_t i = 0; i < f->count; i += LANES)
        c_accumulate(out_x, out_y, i,
                     c_add(c_load(f->bent[0], f->bent[1], i),
                           c_scale(c_load(f->slope[0], f->slope[1], i), v_all(distance))));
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
