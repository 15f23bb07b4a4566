/* Laying patches of rays, and counting where they land. */

/* Z order is self-similar, so the patches of a tile lie as the rays of a patch do, further apart.
 */
static void lay_patches(const double *patch_x, const double *patch_y, double x0, double y0,
                        const rbm_rays *rays) {
    const rbm_rays r = *rays;
    for (int64_t k = 0; k * RBM_PATCH < r.count; k++) {
        cvec corner = c_all(x0 + RBM_PATCH_SIDE * patch_x[k], y0 + RBM_PATCH_SIDE * patch_y[k]);
        UNROLL for (int i = 0; i < RBM_PATCH; i += LANES)
            c_store(r.x, r.y, k * RBM_PATCH + i, c_add(c_load(patch_x, patch_y, i), corner));
    }
}

/* At hundreds of rays to a pixel, a patch mostly lands on the four pixels around one corner. Then
 * comparisons with that corner count its rays, and none needs an address of its own. */

/* The pixel corner nearest to where the middle of a patch lands, along one axis. */
INLINE double nearest_corner(const double *x, const double *alpha, double low, double per_length) {
    const int a = 15, b = 48; /* the two rays nearest to the middle, in Z order */
    double u = ((x[a] - alpha[a] + (x[b] - alpha[b])) / 2 - low) * per_length;
    return fabs(u) < 1e15 ? (double)(int64_t)(u + copysign(0.5, u)) : 0;
}

/* The four counts as the digits of a number in base 128, or 0 if a ray strays further. */
INLINE double count_around(const rbm_rays *r, int64_t at, const rbm_counter *counter,
                           const double *corner) {
    const vec shift_x = v_all(counter->x_min * counter->per_x + corner[0]);
    const vec shift_y = v_all(counter->y_min * counter->per_y + corner[1]);
    vec digits = v_all(0), farthest = digits, poison = digits;
    UNROLL for (int i = 0; i < RBM_PATCH; i += LANES) {
        cvec y = c_sub(c_load(r->x, r->y, at + i), c_load(r->alpha_x, r->alpha_y, at + i));
        vec du = y.re * counter->per_x - shift_x, dv = y.im * counter->per_y - shift_y;
        digits += v_select(v_less(du, v_all(0)), v_all(1), v_all(128)) *
                  v_select(v_less(dv, v_all(0)), v_all(1), v_all(128 * 128));
        farthest = v_max(farthest, v_max(v_abs(du), v_abs(dv)));
        poison += du * dv; /* v_max loses a NaN, and this keeps it */
    }
    return v_bits(v_less(farthest + 0 * poison, v_all(1))) == (1u << LANES) - 1 ? v_sum(digits) : 0;
}

/* Each stage is a long chain, so several patches go through one before any starts the next. */
static void collect(const rbm_rays *rays, rbm_counter *restrict counter) {
    enum { TOGETHER = 8 };
    const rbm_rays r = *rays;
    for (int64_t first = 0; first < r.count; first += TOGETHER * RBM_PATCH) {
        const int64_t patches = rbm_min(TOGETHER, (r.count - first) / RBM_PATCH);
        double corner[TOGETHER][2], digits[TOGETHER];
        for (int64_t p = 0, at = first; p < patches; p++, at += RBM_PATCH) {
            corner[p][0] = nearest_corner(r.x + at, r.alpha_x + at, counter->x_min, counter->per_x);
            corner[p][1] = nearest_corner(r.y + at, r.alpha_y + at, counter->y_min, counter->per_y);
        }
        for (int64_t p = 0; p < patches; p++)
            digits[p] = count_around(&r, first + p * RBM_PATCH, counter, corner[p]);
        for (int64_t p = 0, at = first; p < patches; p++, at += RBM_PATCH) {
            const int64_t counts = (int64_t)digits[p];
            UNROLL for (int k = 0; k < 4; k++) rbm_counter_add(
                counter, (int64_t)corner[p][0] - 1 + k % 2, (int64_t)corner[p][1] - 1 + k / 2,
                (uint64_t)(counts >> 7 * k & 127));
            for (int64_t i = at; !counts && i < at + RBM_PATCH; i++)
                rbm_counter_add_ray(counter, r.x[i] - r.alpha_x[i], r.y[i] - r.alpha_y[i]);
        }
    }
}
