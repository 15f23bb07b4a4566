/* Point masses that are far compared with a bundle need no loop over its ring.
 *
 * With u = centre - lens, v = reach / conj(u) and t = -conj(offset) / reach, a lens's change is
 * (m v^2 t + m v^3 t^2 + ...) / reach. So the moments m v^k are summed over lenses, and the series
 * is evaluated once. Cutting it after n terms errs by |v|^n of that lens's effect. */

enum { MOMENTS = 8 };

/* Beyond this distance, in reaches, 2, 4, 6 or 8 terms hold that to 1e-12 or less. */
INLINE double enough_beyond(const int terms) {
    return terms == 2 ? 1e6 : terms == 4 ? 1000 : terms == 6 ? 160 : 32;
}

INLINE bool too_near_for(const int terms, vec uu, vec reach) {
    return v_any(v_less(uu, reach * reach * (enough_beyond(terms) * enough_beyond(terms))));
}

typedef struct {
    cvec sum[MOMENTS];
    int used; /* the other sums are undefined */
} moments;

INLINE void moments_add_terms(moments *m, const cvec *v, const double *mass, int64_t count,
                              const int terms) {
    cvec sum[MOMENTS];
    UNROLL for (int n = 0; n < terms; n++) sum[n] = n < m->used ? m->sum[n] : c_all(0, 0);
    for (int64_t j = 0; j < count; j++) {
        const cvec v2 = c_square(v[j]);
        cvec term = c_scale(v2, v_all(mass[j]));
        UNROLL for (int n = 0; n < terms; n += 2, term = c_mul(term, v2)) {
            sum[n] = c_add(sum[n], term);
            sum[n + 1] = c_mul_add(term, v[j], sum[n + 1]);
        }
    }
    UNROLL for (int n = 0; n < terms; n++) m->sum[n] = sum[n];
    m->used = terms > m->used ? terms : m->used;
}

/* Takes as many terms as the `least` squared distance needs. */
INLINE void moments_add(moments *m, const cvec *v, const double *mass, int64_t count, vec least,
                        vec reach) {
    if (!too_near_for(2, least, reach))
        moments_add_terms(m, v, mass, count, 2);
    else if (!too_near_for(4, least, reach))
        moments_add_terms(m, v, mass, count, 4);
    else if (!too_near_for(6, least, reach))
        moments_add_terms(m, v, mass, count, 6);
    else
        moments_add_terms(m, v, mass, count, 8);
}

INLINE cvec ring_variable(const rbm_bundles *b, int64_t at, vec per_reach) {
    return c_scale(c_conj(c_load(b->offset_x, b->offset_y, at)), -per_reach);
}

/* Evaluates the series for `width` ring rays together, since each is one long chain. */
INLINE void series_for_some(const moments *m, const rbm_bundles *b, int64_t at, vec per_reach,
                            const int width) {
    cvec t[4], series[4];
    UNROLL for (int k = 0; k < width; k++) {
        t[k] = ring_variable(b, at + k * RBM_PACKET, per_reach);
        series[k] = m->sum[m->used - 1];
    }
    for (int n = m->used - 2; n >= 0; n--) {
        UNROLL for (int k = 0; k < width; k++) series[k] = c_mul_add(series[k], t[k], m->sum[n]);
    }
    UNROLL for (int k = 0; k < width; k++, at += RBM_PACKET)
        c_accumulate(b->change_x, b->change_y, at, c_scale(c_mul(series[k], t[k]), per_reach));
}

/* A quarter turn multiplies t by -i, so four rays share the sums of every fourth term. */
INLINE void series_for_cross(const moments *m, const rbm_bundles *b, int64_t at, vec per_reach) {
    const cvec t = ring_variable(b, at, per_reach), t2 = c_square(t), t4 = c_square(t2);
    const cvec power[4] = {t, t2, c_mul(t, t2), t4};
    cvec part[4];
    UNROLL for (int n = 0; n < 4; n++) part[n] =
        n + 4 < m->used ? c_mul(c_mul_add(m->sum[n + 4], t4, m->sum[n]), power[n])
        : n < m->used   ? c_mul(m->sum[n], power[n])
                        : c_all(0, 0);
    const cvec even[2] = {c_add(part[3], part[1]), c_sub(part[3], part[1])};
    const cvec odd[2] = {c_add(part[0], part[2]),
                         {part[0].im - part[2].im, part[2].re - part[0].re}};
    UNROLL for (int k = 0; k < 4; k++, at += b->n_rays / 4 * RBM_PACKET) c_accumulate(
        b->change_x, b->change_y, at,
        c_scale(k < 2 ? c_add(even[k % 2], odd[k % 2]) : c_sub(even[k % 2], odd[k % 2]),
                per_reach));
}

/* Adds the change at each ray of the rings that start at `ring`. */
INLINE void moments_apply(const moments *m, const rbm_bundles *b, int64_t ring, vec per_reach) {
    int64_t k = 0;
    if (b->fourfold) {
        for (; 4 * k < b->n_rays; k++)
            series_for_cross(m, b, ring + k * RBM_PACKET, per_reach);
        return;
    }
    for (; k + 4 <= b->n_rays; k += 4)
        series_for_some(m, b, ring + k * RBM_PACKET, per_reach, 4);
    for (; k < b->n_rays; k++)
        series_for_some(m, b, ring + k * RBM_PACKET, per_reach, 1);
}
