/* Bicubic splines, one ray or bundle to a lane. A bundle fetches its 16 coefficients once and turns
 * them into a polynomial about its centre, from which every change follows with no subtraction. */

/* Four B-spline coefficients, as the Taylor series of their cubic at the fraction t of the cell. */
INLINE void to_taylor(vec *c0, vec *c1, vec *c2, vec *c3, vec t) {
    const vec p3 = (*c3 - *c0) * (1.0 / 6) + (*c1 - *c2) * 0.5, p2 = (*c0 + *c2) * 0.5 - *c1;
    const vec p1 = (*c2 - *c0) * 0.5, p0 = *c1 + p2 * (1.0 / 3);
    const vec q2 = p3 * t + p2, q1 = q2 * t + p1, r2 = p3 * t + q2;
    *c0 = q1 * t + p0;
    *c1 = r2 * t + q1;
    *c2 = p3 * t + r2;
    *c3 = p3;
}

/* Splits cell coordinates into a cell, within the grid, and the fraction of it. */
INLINE vec split_cell(const rbm_spline *s, int axis, vec u, vec *cell) {
    const double size = (double)s->size[axis];
    const vec whole = v_floor(u);
    *cell = s->periodic ? whole - size * v_floor((whole + 0.5) * (1 / size)) : whole;
    *cell = v_min(v_max(*cell, v_all(0)), v_all(size - 1));
    /* So far out that cells cannot be told apart, there is no answer. */
    return v_select(v_less(v_abs(u), v_all(0x1p50)), u - whole, v_all(NAN));
}

/* term[j][i] multiplies dx^i dy^j, in cells from the point u. Returns its fraction of its cell. */
INLINE cvec expand_spline(const rbm_spline *s, cvec u, cvec term[4][4]) {
    cvec cell;
    const cvec t = {split_cell(s, 0, u.re, &cell.re), split_cell(s, 1, u.im, &cell.im)};
    const int64_t row = 2 * (s->size[0] + 3);
    const uvec index = (uvec)(cell.im * (double)row + 2.0 * cell.re + 0x1p52) - (uvec)v_all(0x1p52);
    int64_t at[LANES];
    memcpy(at, &index, sizeof at);
    UNROLL for (int j = 0; j < 4; j++) {
        cvec *c = term[j];
        c_gather_four(s->coefficients + j * row, at, c);
        to_taylor(&c[0].re, &c[1].re, &c[2].re, &c[3].re, t.re);
        to_taylor(&c[0].im, &c[1].im, &c[2].im, &c[3].im, t.re);
    }
    UNROLL for (int i = 0; i < 4; i++) {
        to_taylor(&term[0][i].re, &term[1][i].re, &term[2][i].re, &term[3][i].re, t.im);
        to_taylor(&term[0][i].im, &term[1][i].im, &term[2][i].im, &term[3][i].im, t.im);
    }
    return t;
}

static cvec spline_value(const rbm_spline *s, const cvec *u) {
    cvec term[4][4];
    expand_spline(s, *u, term);
    return term[0][0];
}

INLINE cvec spline_change(cvec term[4][4], cvec d) {
    cvec sum = c_all(0, 0);
    UNROLL for (int j = 3; j >= 0; j--) {
        cvec along = c_add(c_scale(c_add(c_scale(term[j][3], d.re), term[j][2]), d.re), term[j][1]);
        along = j ? c_add(c_scale(along, d.re), term[j][0]) : c_scale(along, d.re);
        sum = j == 3 ? along : c_add(c_scale(sum, d.im), along);
    }
    return sum;
}

/* Returns, for the first packet, the bits of the lanes that it leaves out: those beyond an isolated
 * spline, or more than a cell wide and reaching beyond it. */
static unsigned interpolate(const rbm_spline *spline, const rbm_bundles *bundles) {
    const rbm_spline s = *spline;
    const rbm_bundles b = *bundles;
    const cvec per_cell = c_all(s.per_cell[0], s.per_cell[1]);
    unsigned left_out = 0;
    for (int64_t i = 0; i < b.centres.count; i += LANES) {
        cvec u = c_sub(c_load(b.centres.x, b.centres.y, i), c_all(s.origin[0], s.origin[1]));
        u = (cvec){u.re * per_cell.re, u.im * per_cell.im};
        const vec reach =
            b.n_rays ? v_load(b.reach + i) * v_max(per_cell.re, per_cell.im) : v_all(0);
        vec room = v_all(1);
        if (!s.periodic) {
            room = v_min(v_min(u.re - s.low[0], s.high[0] - u.re),
                         v_min(u.im - s.low[1], s.high[1] - u.im));
            room -= v_select(v_less(v_all(1), reach), reach, v_all(0));
            left_out |= v_bits(v_less(room, v_all(0))) << i % RBM_PACKET;
        }
        const vmask covered = v_less(v_all(-0x1p-1022), room);
        if (!v_any(covered))
            continue;
        cvec term[4][4];
        const cvec t = expand_spline(&s, u, term);
        c_accumulate(b.centres.alpha_x, b.centres.alpha_y, i, c_where(covered, term[0][0]));
        /* In the next cell the polynomial errs by the cube of the step, which a tiny ring can bear.
         * A larger one can bear subtraction instead. */
        const vec clearance = v_min(v_min(t.re, 1.0 - t.re), v_min(t.im, 1.0 - t.im));
        const vec checked = v_select(v_less(v_max(clearance, v_all(1e-4)), reach), room, v_all(-1));
        const vmask may_cross = v_less(v_all(-0x1p-1022), checked);
        for (int64_t k = 0, at = b.n_rays ? rbm_ring_start(&b, i) : 0; k < b.n_rays;
             k++, at += RBM_PACKET) {
            cvec d = c_load(b.offset_x, b.offset_y, at);
            d = (cvec){d.re * per_cell.re, d.im * per_cell.im};
            cvec change = spline_change(term, d);
            if (v_any(may_cross)) {
                vec from_middle = v_max(v_abs(t.re + d.re - 0.5), v_abs(t.im + d.im - 0.5));
                vmask crosses = v_less(v_all(0.5), v_select(may_cross, from_middle, v_all(0)));
                if (v_any(crosses)) {
                    cvec there = c_add(u, d), other = c_sub(spline_value(&s, &there), term[0][0]);
                    change = (cvec){v_select(crosses, other.re, change.re),
                                    v_select(crosses, other.im, change.im)};
                }
            }
            c_accumulate(b.change_x, b.change_y, at, c_where(covered, change));
        }
    }
    return left_out;
}
