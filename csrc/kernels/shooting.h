/* Laying patches of rays, and counting where they land. */

static void lay_patch(const double *patch_x, const double *patch_y, double x0, double y0, double *x,
                      double *y) {
    UNROLL for (int i = 0; i < RBM_PATCH; i += LANES)
        c_store(x, y, i, c_add(c_load(patch_x, patch_y, i), c_all(x0, y0)));
}

/* At hundreds of rays to a pixel, a patch mostly lands on the four pixels around one corner. Then
 * comparisons with that corner count its rays, and none needs an address of its own. */
INLINE bool collect_around_corner(const rbm_rays *r, int64_t at, rbm_counter *counter) {
    const int64_t a = at + 15, b = at + 48; /* the two rays nearest to the middle, in Z order */
    double u =
        ((r->x[a] - r->alpha_x[a] + r->x[b] - r->alpha_x[b]) / 2 - counter->x_min) * counter->per_x;
    double v =
        ((r->y[a] - r->alpha_y[a] + r->y[b] - r->alpha_y[b]) / 2 - counter->y_min) * counter->per_y;
    if (!(fabs(u) < 1e15 && fabs(v) < 1e15))
        return false;
    const int64_t ix = (int64_t)(u + copysign(0.5, u)), iy = (int64_t)(v + copysign(0.5, v));
    const vec shift_x = v_all(counter->x_min * counter->per_x + (double)ix);
    const vec shift_y = v_all(counter->y_min * counter->per_y + (double)iy);
    uint64_t left = 0, below = 0;
    unsigned near = ~0u;
    UNROLL for (int i = 0; i < RBM_PATCH; i += LANES) {
        cvec y = c_sub(c_load(r->x, r->y, at + i), c_load(r->alpha_x, r->alpha_y, at + i));
        vec du = y.re * counter->per_x - shift_x, dv = y.im * counter->per_y - shift_y;
        left |= (uint64_t)v_bits(v_less(du, v_all(0))) << i;
        below |= (uint64_t)v_bits(v_less(dv, v_all(0))) << i;
        /* A ray to be left out has NaN in du, which v_max hands on from its second place. */
        near &= v_bits(v_less(v_max(v_abs(dv), v_abs(du)), v_all(1)));
    }
    if (near != (1u << LANES) - 1)
        return false;
    rbm_counter_add(counter, ix - 1, iy - 1, (uint64_t)__builtin_popcountll(left & below));
    rbm_counter_add(counter, ix, iy - 1, (uint64_t)__builtin_popcountll(~left & below));
    rbm_counter_add(counter, ix - 1, iy, (uint64_t)__builtin_popcountll(left & ~below));
    rbm_counter_add(counter, ix, iy, (uint64_t)__builtin_popcountll(~left & ~below));
    return true;
}

static void collect(const rbm_rays *rays, rbm_counter *restrict counter) {
    const rbm_rays r = *rays;
    for (int64_t at = 0; at < r.count; at += RBM_PATCH) {
        if (collect_around_corner(&r, at, counter))
            continue;
        for (int64_t i = at; i < at + RBM_PATCH; i++)
            rbm_counter_add_ray(counter, r.x[i] - r.alpha_x[i], r.y[i] - r.alpha_y[i]);
    }
}
