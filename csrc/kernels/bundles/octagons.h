/* The areas of bundles of eight rays behind point masses in a uniform sheet, with no ring traced.
 *
 * With v = radius / conj(centre - lens) and A[n] the sum of m (-v)^(n + 1) / radius^2, the ring's
 * image is a Fourier series: 1 - kappa at the frequency 1, and A[n] at -n. The shear joins A[1]. A
 * polygon's area is a sum over frequencies, and on eight vertices -7 is the same as 1. So
 *
 *     1 / mu = |1 - kappa + A[7]|^2 - |A[1]|^2 - sqrt 2 |A[2]|^2 - |A[3]|^2,
 *
 * to |v|^8 of each lens's effect, as in lenses/moments.h. */

/* Measures one vector of bundles, unless a lens is too near for the series. */
INLINE bool measure_by_series(const rbm_catalogue *lenses, rbm_symmetric sheet, double radius,
                              const rbm_bundles *b, int64_t i, const rbm_measures *out) {
    const cvec centre = c_load(b->centres.x, b->centres.y, i);
    cvec first = c_all(0, 0), second = first, third = first;
    vec seventh = v_all(0), inverse_nearest2 = seventh, least = v_all(INFINITY);
    for (int64_t j = 0; j < lenses->count; j++) {
        const double mass = lenses->column[RBM_MASS][j];
        const cvec u = points_separation(lenses, j, centre);
        const vec uu = c_norm(u), inverse = v_reciprocal(uu);
        const cvec v = c_scale(u, radius * inverse), v2 = c_square(v), v4 = c_square(v2),
                   term = c_scale(v2, v_all(mass));
        first = c_add(first, term);
        second = c_mul_add(term, v, second);
        third = c_add(third, c_scale(v4, v_all(mass)));
        seventh += mass * (v4.re * v4.re - v4.im * v4.im);
        inverse_nearest2 = v_max(mass * inverse, inverse_nearest2);
        least = v_min(least, uu);
    }
    if (too_near_for(MOMENTS, least, v_all(radius)))
        return false;
    const vec per_r2 = v_all(1 / (radius * radius));
    const double diagonal = 1 - (sheet.xx + sheet.yy) / 2;
    first = c_sub(c_scale(first, per_r2), c_all((sheet.xx - sheet.yy) / 2, sheet.xy));
    const vec mirrored = c_norm(first) + 1.4142135623730951 * c_norm(c_scale(second, per_r2)) +
                         c_norm(c_scale(third, per_r2));
    const vec area_ratio = diagonal * diagonal + (2 * diagonal * seventh * per_r2 - mirrored);
    v_store(b->inverse_nearest2 + i, inverse_nearest2);
    store_measures(out, i, area_ratio, inverse_nearest2);
    return true;
}

static void measure_by_rays(const rbm_plain_lens *lens, const rbm_ring *ring,
                            const rbm_bundles *bundles, int64_t first, const rbm_measures *out) {
    const rbm_bundles b = rbm_bundles_part(bundles, first, RBM_PACKET);
    const rbm_rays rays = {RBM_PACKET * b.n_rays, b.offset_x, b.offset_y, b.change_x, b.change_y};
    rbm_bundles_clear(&b);
    memset(b.inverse_nearest2, 0, RBM_PACKET * sizeof(double));
    points_change(lens->points, &b);
    linear(lens->sheet, &rays);
    measure(ring, &b,
            &(rbm_measures){out->mu + first, out->area_ratio + first, out->nearest + first});
}

/* Gives the measures and `inverse_nearest2`, but no deflections or changes. */
static void measure_octagons(const rbm_plain_lens *lens, const rbm_ring *ring,
                             const rbm_bundles *bundles, const rbm_measures *out) {
    const rbm_catalogue lenses = *lens->points;
    for (int64_t first = 0; first < bundles->centres.count; first += RBM_PACKET) {
        bool done = true;
        UNROLL for (int i = 0; i < RBM_PACKET; i += LANES) done &=
            measure_by_series(&lenses, lens->sheet, ring->radius, bundles, first + i, out);
        if (!done)
            measure_by_rays(lens, ring, bundles, first, out);
    }
}
