/* Direct sums over point masses, one ray or bundle to a lane.
 *
 * With u = centre - lens as a complex number, alpha = m / conj(u), and its change at an offset d
 * is -alpha conj(d / (u + d)). Offsets, not positions: subtracting two traced rays would lose
 * mu - 1 to rounding. */

/* Lenses are summed this many at a time, which keeps them in cache and the rounding error flat. */
enum { LENS_CHUNK = 1024 };

/* A lens this little outside a bundle is under a ring ray, but for rounding. */
#define RIM_MARGIN (1 + 1e-14)

INLINE cvec points_separation(const rbm_catalogue *lenses, int64_t j, cvec x) {
    return c_sub(x, c_all(lenses->column[RBM_X][j], lenses->column[RBM_Y][j]));
}

/* The mass that counts at a squared distance `uu`. `limited` is known when compiling. */
INLINE vec points_mass(const rbm_catalogue *lenses, int64_t j, vec uu, const bool limited) {
    vec mass = v_all(lenses->column[RBM_MASS][j]);
    return limited
               ? v_select(v_less(v_all(lenses->aperture * lenses->aperture), uu), v_all(0), mass)
               : mass;
}

/* Adds the deflections of lenses `first` to `end` to `width` vectors of rays. */
INLINE void points_deflect_some(const rbm_catalogue *lenses, int64_t first, int64_t end,
                                const rbm_rays *r, int64_t at, const int width,
                                const bool limited) {
    cvec x[2], alpha[2];
    for (int v = 0; v < width; v++) {
        x[v] = c_load(r->x, r->y, at + v * LANES);
        alpha[v] = c_all(0, 0);
    }
    int64_t j = first;
    for (; j + 1 < end; j += 2) {
        UNROLL for (int v = 0; v < width; v++) {
            /* One reciprocal serves two lenses: 1/a = b/(ab). */
            cvec u = points_separation(lenses, j, x[v]), w = points_separation(lenses, j + 1, x[v]);
            vec uu = c_norm(u), ww = c_norm(w), shared = v_reciprocal(uu * ww);
            alpha[v] =
                c_add(alpha[v], c_scale(u, points_mass(lenses, j, uu, limited) * ww * shared));
            alpha[v] =
                c_add(alpha[v], c_scale(w, points_mass(lenses, j + 1, ww, limited) * uu * shared));
        }
    }
    for (int v = 0; v < width; v++) {
        if (j < end) {
            cvec u = points_separation(lenses, j, x[v]);
            alpha[v] = c_add(alpha[v], c_scale(u, points_mass(lenses, j, c_norm(u), limited) *
                                                      v_reciprocal(c_norm(u))));
        }
        c_accumulate(r->alpha_x, r->alpha_y, at + v * LANES, alpha[v]);
    }
}

static void points_deflect(const rbm_catalogue *catalogue, const rbm_rays *rays) {
    const rbm_catalogue lenses = *catalogue;
    const rbm_rays r = *rays;
    for (int64_t first = 0; first < lenses.count; first += LENS_CHUNK) {
        int64_t end = rbm_min(first + LENS_CHUNK, lenses.count), at = 0;
        for (; isinf(lenses.aperture) && at + 2 * LANES <= r.count; at += 2 * LANES)
            points_deflect_some(&lenses, first, end, &r, at, 2, false);
        for (; at < r.count; at += LANES)
            points_deflect_some(&lenses, first, end, &r, at, 1, true);
    }
}

/* One lens's exact change at every ring ray; `alpha` is its deflection of the centre. */
INLINE void points_change_exactly(const rbm_bundles *b, int64_t ring, cvec u, cvec alpha) {
    for (int64_t k = 0, at = ring; k < b->n_rays; k++, at += RBM_PACKET) {
        cvec d = c_load(b->offset_x, b->offset_y, at), w = c_add(u, d);
        cvec ratio = c_scale(c_mul(c_conj(d), w), -v_reciprocal(c_norm(w)));
        c_store(b->change_x, b->change_y, at,
                c_mul_add(alpha, ratio, c_load(b->change_x, b->change_y, at)));
    }
}

/* A lens that is far compared with the bundle needs no loop over the ring. With v = reach /
 * conj(u) and t = -conj(d) / reach, its change is alpha (v t + v^2 t^2 + ...), so the moments
 * alpha v^k are summed over lenses and the series is evaluated once. Cutting it after n terms
 * errs by |v|^n of that lens's effect, which these distances (in reaches) hold to 1e-12. */
enum { MOMENTS = 8, FOUR_MOMENTS_BEYOND = 1000, EIGHT_MOMENTS_BEYOND = 32 };

/* Evaluates the series for `width` ring rays together, since each is one long chain. */
INLINE void points_apply_to_some(const rbm_bundles *b, int64_t at, vec scale, const cvec *moment,
                                 const int width) {
    cvec t[4], series[4];
    UNROLL for (int k = 0; k < width; k++) {
        t[k] = c_scale(c_conj(c_load(b->offset_x, b->offset_y, at + k * RBM_PACKET)), scale);
        series[k] = moment[MOMENTS - 1];
    }
    UNROLL for (int n = MOMENTS - 2; n >= 0; n--) {
        UNROLL for (int k = 0; k < width; k++) series[k] = c_mul_add(series[k], t[k], moment[n]);
    }
    UNROLL for (int k = 0; k < width; k++, at += RBM_PACKET)
        c_store(b->change_x, b->change_y, at,
                c_mul_add(series[k], t[k], c_load(b->change_x, b->change_y, at)));
}

INLINE void points_apply_moments(const rbm_bundles *b, int64_t ring, vec reach,
                                 const cvec *moment) {
    vec scale = -1.0 / reach;
    int64_t k = 0;
    for (; k + 4 <= b->n_rays; k += 4)
        points_apply_to_some(b, ring + k * RBM_PACKET, scale, moment, 4);
    for (; k < b->n_rays; k++)
        points_apply_to_some(b, ring + k * RBM_PACKET, scale, moment, 1);
}

INLINE void points_change_all(const rbm_catalogue *catalogue, const rbm_bundles *bundles,
                              const bool limited) {
    const rbm_catalogue lenses = *catalogue;
    const rbm_bundles b = *bundles;
    /* Evaluating the series costs as much as two lenses done exactly. */
    const bool use_moments = lenses.count > 3;
    for (int64_t i = 0; lenses.count && i < b.centres.count; i += LANES) {
        const int64_t ring = rbm_ring_start(&b, i);
        const cvec centre = c_load(b.centres.x, b.centres.y, i);
        const vec reach = v_load(b.reach + i), reach2 = reach * reach;
        const vec far = reach2 * (double)(FOUR_MOMENTS_BEYOND * FOUR_MOMENTS_BEYOND);
        const vec near = use_moments
                             ? reach2 * (double)(EIGHT_MOMENTS_BEYOND * EIGHT_MOMENTS_BEYOND)
                             : v_all(INFINITY);
        vec closeness = v_load(b.closeness + i);
        cvec total = c_all(0, 0), moment[MOMENTS];
        UNROLL for (int n = 0; n < MOMENTS; n++) moment[n] = total;

        /* Each division is begun one lens ahead, to hide its latency. */
        cvec next = points_separation(&lenses, 0, centre);
        vec next_inverse = 1.0 / c_norm(next);
        for (int64_t j = 0; j < lenses.count; j++) {
            cvec u = next;
            vec uu = c_norm(u), inverse = next_inverse,
                strength = points_mass(&lenses, j, uu, limited) * inverse;
            next = points_separation(&lenses, rbm_min(j + 1, lenses.count - 1), centre);
            next_inverse = 1.0 / c_norm(next);
            cvec alpha = c_scale(u, strength);
            total = c_add(total, alpha);
            closeness = v_max(closeness, strength);
            if (v_any(v_less(uu, near))) {
                /* A ring around a point mass is no image of anything. */
                vec rim = v_select(v_less(v_all(0), strength), reach2 * RIM_MARGIN, v_all(0));
                alpha.re = v_select(v_less(uu, rim), v_all(NAN), alpha.re);
                points_change_exactly(&b, ring, u, alpha);
                continue;
            }
            cvec v = c_scale(u, reach * inverse), v2 = c_square(v);
            cvec first = c_mul(alpha, v), third = c_mul(first, v2);
            moment[0] = c_add(moment[0], first);
            moment[1] = c_mul_add(first, v, moment[1]);
            moment[2] = c_add(moment[2], third);
            moment[3] = c_mul_add(third, v, moment[3]);
            if (v_any(v_less(uu, far))) {
                cvec fifth = c_mul(third, v2), seventh = c_mul(fifth, v2);
                moment[4] = c_add(moment[4], fifth);
                moment[5] = c_mul_add(fifth, v, moment[5]);
                moment[6] = c_add(moment[6], seventh);
                moment[7] = c_mul_add(seventh, v, moment[7]);
            }
        }
        if (use_moments)
            points_apply_moments(&b, ring, reach, moment);
        c_accumulate(b.centres.alpha_x, b.centres.alpha_y, i, total);
        v_store(b.closeness + i, closeness);
    }
}

static void points_change(const rbm_catalogue *lenses, const rbm_bundles *bundles) {
    if (isinf(lenses->aperture))
        points_change_all(lenses, bundles, false);
    else
        points_change_all(lenses, bundles, true);
}
