/* From a mesh's cells to their edges. An edge between two cells serves both. */

/* The densities at each cell's corners, anticlockwise from the lower left, and their slope along x.
 */
typedef struct {
    double at[4][RBM_MESH_SIZE], slope[RBM_MESH_SIZE];
} corner_densities;

/* Which of the cells are drawn: the vast ones or the others, of parity 1, -1 or 0 for both. */
typedef struct {
    double parity;
    bool vast;
} selection;

INLINE vec is_selected(const rbm_mesh *m, int k, selection s) {
    const vec vast = v_load(m->vast + k);
    return v_select(v_less(v_load(m->density + k) * s.parity, v_all(0)), v_all(0),
                    s.vast ? vast : v_load(m->on_map + k) - vast);
}

INLINE void find_corner_densities(const rbm_mesh *m, selection s, corner_densities *d) {
    for (int k = RBM_MESH_FIRST - 1; k < RBM_MESH_SIZE; k += RBM_MESH_ROW)
        d->at[1][k] = d->at[2][k] = d->slope[k] = 0;
    EACH_CELL(k) {
        const vmask drawn = v_less(v_load(m->detached + k), is_selected(m, k, s));
        const cvec slope = c_where(drawn, pair_at(m->slope, k)), centroid = pair_at(m->centroid, k);
        const vec density = v_select(drawn, v_load(m->density + k), v_all(0));
        const quadrilateral q = cell_at(m, k);
        UNROLL for (int c = 0; c < 4; c++)
            v_store(d->at[c] + k, density + c_dot(slope, c_sub(q.corner[c], centroid)));
        v_store(d->slope + k, slope.re);
    }
}

INLINE void add_chosen(edges *e, vmask chosen, cvec from, cvec to, vec jump0, vec jump1,
                       vec slope) {
    const vec values[] = {from.re, from.im, to.re, to.im, jump0, jump1, slope};
    UNROLL for (int c = 0; c < EDGE_COLUMNS; c++)
        v_store_packed(e->column[c] + e->count, chosen, values[c]);
    e->count += __builtin_popcount(v_bits(chosen));
}

/* Each detached cell is a parallelogram, as wide as its bending spreads it if that is more. */
static void add_detached_cells(const rbm_mesh *m, selection s, edges *e) {
    const vec least_area = v_all(m->flux / DENSEST), least = v_sqrt(least_area), none = v_all(0);
    EACH_CELL(k) {
        const vmask chosen = v_less(none, v_load(m->detached + k) * is_selected(m, k, s));
        if (!v_any(chosen))
            continue;
        const quadrilateral q = cell_at(m, k);
        const vmask tall = v_less(c_norm(q.along), c_norm(q.up));
        cvec side = c_select(tall, q.up, q.along), end = c_select(tall, q.along, q.up);
        side = c_select(v_less(c_norm(side), least_area), (cvec){least, none}, side);
        const vec squared = c_norm(side), area = c_cross(side, end);
        const vec spread =
            v_min(0.1 * (v_load(m->bend[0] + k) + v_load(m->bend[1] + k)), v_all(0.01));
        const vec size = v_max(v_max(v_abs(area), spread * v_sqrt(squared)), least_area);
        const vec wider = v_select(v_less(area, none), -size, size),
                  density = v_divide(v_all(m->flux), wider);
        end = c_add(end, c_scale((cvec){-side.im, side.re}, v_divide(wider - area, squared)));
        const cvec a = c_sub(middle_of(&q), c_scale(c_add(side, end), v_all(0.5))),
                   b = c_add(a, side), corner[5] = {a, b, c_add(b, end), c_add(a, end), a};
        UNROLL for (int c = 0; c < 4; c++)
            add_chosen(e, chosen, corner[c], corner[c + 1], density, density, none);
    }
}

/* The edges from the vertices `k` on to those `step` further, but for any with no jump. */
INLINE void add_edges(edges *e, const rbm_mesh *m, int k, int step, vec wanted, vec jump0,
                      vec jump1, vec slope) {
    const vmask chosen = v_less(v_all(0), wanted * (v_abs(jump0) + v_abs(jump1) + v_abs(slope)));
    add_chosen(e, chosen, pair_at(m->vertex, k), pair_at(m->vertex, k + step), jump0, jump1, slope);
}

INLINE vec difference(const double *left, const double *right) {
    return v_load(left) - v_load(right);
}

/* Edges of one direction come together, since lanes wait for the longest. */
INLINE void add_inner_edges(const rbm_mesh *m, const corner_densities *d, edges *e) {
    enum { ROW = RBM_MESH_ROW };
    EACH_CELL(k)
    if (row > RBM_MESH_FIRST)
        add_edges(e, m, k, 1, v_all(1), difference(d->at[0] + k, d->at[3] + k - ROW),
                  difference(d->at[1] + k, d->at[2] + k - ROW),
                  difference(d->slope + k, d->slope + k - ROW));
    EACH_CELL(k)
    add_edges(
        e, m, k, ROW, v_lanes() + (double)(k - row), difference(d->at[1] + k - 1, d->at[0] + k),
        difference(d->at[2] + k - 1, d->at[3] + k), difference(d->slope + k - 1, d->slope + k));
}

/* The second and fourth differences at the nine vertices of a side, for Everett's formula. */
static void side_differences(const double *first, int step, double second[9], double fourth[9]) {
    for (int i = 1; i < 8; i++)
        second[i] = first[(i - 1) * step] - 2 * first[i * step] + first[(i + 1) * step];
    for (int i = 2; i < 7; i++)
        fourth[i] = second[i - 1] - 2 * second[i] + second[i + 1];
    for (int i = 1; i >= 0; i--) {
        fourth[i] = 2 * fourth[i + 1] - fourth[i + 2];
        fourth[8 - i] = 2 * fourth[7 - i] - fourth[6 - i];
    }
    second[0] = 2 * second[1] - second[2] + fourth[1];
    second[8] = 2 * second[7] - second[6] + fourth[7];
}

INLINE double everett(const double *second, const double *fourth, double t) {
    const double u = 1 - t;
    return t * (t * t - 1) * (1.0 / 6) * (second[1] + (t * t - 4) * 0.05 * fourth[1]) +
           u * (u * u - 1) * (1.0 / 6) * (second[0] + (u * u - 4) * 0.05 * fourth[0]);
}

/* The sides are the bottom, the top, the left and the right. */
static void add_side(const rbm_mesh *m, const corner_densities *d, int side, int n, edges *e) {
    const int axis = side / 2, step = axis ? RBM_MESH_ROW : 1, across = axis ? 1 : RBM_MESH_ROW;
    const int first = RBM_MESH_FIRST + side % 2 * RBM_MESH_SIDE * across;
    const double *start = d->at[(int[]){0, 3, 0, 1}[side]], *end = d->at[(int[]){1, 2, 3, 2}[side]];
    const double sign = side % 3 ? -1 : 1, *x = m->vertex[0], *y = m->vertex[1];
    double second[2][9], fourth[2][9];
    for (int c = 0; c < 2 && n > 1; c++)
        side_differences(m->vertex[c] + first, step, second[c], fourth[c]);
    for (int i = 0, k = first; i < RBM_MESH_SIDE; i++, k += step) {
        const int cell = k - side % 2 * across;
        if (!start[cell] && !end[cell])
            continue;
        const double slope = sign * d->slope[cell],
                     limit = m->bend[axis][k] + m->bend[axis][k + step];
        double x0 = x[k], y0 = y[k], jump0 = sign * start[cell];
        for (int part = 1; part < n && m->sloped[cell]; part++) {
            const double t = (double)part / n, dx = everett(second[0] + i, fourth[0] + i, t),
                         dy = everett(second[1] + i, fourth[1] + i, t);
            if (fabs(dx) + fabs(dy) > 0.2 * limit) /* A lens is among the vertices that it used. */
                continue;
            const double x1 = x[k] + t * (x[k + step] - x[k]) + dx,
                         y1 = y[k] + t * (y[k + step] - y[k]) + dy;
            const double jump1 = jump0 + slope * (x1 - x0) + sign * m->slope[1][cell] * (y1 - y0);
            add_edge(e, x0, y0, x1, y1, jump0, jump1, slope);
            x0 = x1, y0 = y1, jump0 = jump1;
        }
        add_edge(e, x0, y0, x[k + step], y[k + step], jump0, sign * end[cell], slope);
    }
}

/* A rim of several segments to an edge follows the traced curve itself. */
INLINE void restore_rim(rbm_mesh *m) {
    for (int c = 0; c < 2; c++)
        for (int i = 0; i <= RBM_MESH_SIDE; i++)
            UNROLL for (int end = 0; end <= RBM_MESH_SIDE; end += RBM_MESH_SIDE) {
                const int a = RBM_MESH_FIRST + end * RBM_MESH_ROW + i,
                          b = RBM_MESH_FIRST + i * RBM_MESH_ROW + end;
                m->vertex[c][a] = m->traced[c][a], m->vertex[c][b] = m->traced[c][b];
            }
}

static void draw_cells(const rbm_mesh *m, selection s, pieces *out) {
    const bool vast = s.vast;
    corner_densities d;
    edges e;
    e.count = 0;
    if (m->any_detached) {
        add_detached_cells(m, s, &e);
        draw_edges(&e, vast ? BY_TALL_ROWS : EXACTLY, m->all_within, out);
    }
    find_corner_densities(m, s, &d);
    add_inner_edges(m, &d, &e);
    const bool curved = m->segments[0] > 1 || m->segments[1] > 1;
    const drawing rim = vast ? BY_TALL_ROWS : EXACTLY;
    if (!vast && !m->any_steep && (curved || m->densest < 0.1))
        draw_edges(&e, BY_ROWS, m->all_within, out);
    for (int side = 0; side < 4; side++) {
        const int segments = vast ? 1 : m->segments[side / 2];
        if (e.count + RBM_MESH_SIDE * segments > MOST_EDGES)
            draw_edges(&e, rim, m->all_within, out);
        add_side(m, &d, side, segments, &e);
    }
    draw_edges(&e, rim, m->all_within, out);
    flush_pieces(out);
}

static void draw_mesh(rbm_mesh *m, const rbm_canvas *canvas) {
    const bool apart = canvas->sums[0] != canvas->sums[1];
    if (m->segments[0] > 1 || m->segments[1] > 1)
        restore_rim(m);
    rbm_canvas tall = *canvas;
    tall.ny = rbm_tall_rows(canvas->ny);
    pieces out;
    out.count = 0;
    for (int k = 0; k <= apart; k++)
        for (int vast = 0; vast <= m->any_vast; vast++) {
            out.canvas = vast ? &tall : canvas;
            out.sums =
                canvas->sums[k] + vast * (canvas->ny + 2) * (canvas->nx + 2 * RBM_CANVAS_SIDES);
            draw_cells(m, (selection){apart ? 1 - 2 * k : 0, vast}, &out);
        }
}
