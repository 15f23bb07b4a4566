/* Edges onto a canvas, one to a lane; types/canvas.h has the idea. */

enum { MOST_EDGES = 256, BUFFERED_PIECES = 512, SPARE_LANES = 2 * RBM_PACKET };

/* Each has the density on its left less that on its right: at both ends, and its slope along x. */
enum { X0, Y0, X1, Y1, JUMP0, JUMP1, JUMP_SLOPE, EDGE_COLUMNS };

typedef struct {
    double column[EDGE_COLUMNS][MOST_EDGES + SPARE_LANES];
    int count;
} edges;

/* The part of an edge within one pixel adds `own` to that pixel, and more by `slope` to each next.
 * `left` is what it would also have added to its own pixel, had it passed down the left side. */
typedef struct {
    double at[BUFFERED_PIECES + SPARE_LANES], own[BUFFERED_PIECES + SPARE_LANES],
        left[BUFFERED_PIECES + SPARE_LANES], slope[BUFFERED_PIECES + SPARE_LANES];
    int64_t count;
    uint64_t *sums;
    const rbm_canvas *canvas;
} pieces;

static void flush_pieces(pieces *p) {
    uint64_t *restrict sums = p->sums;
    const bool shared = p->canvas->shared;
    for (int64_t i = 0, count = p->count; i < count; i++) {
        __builtin_prefetch(sums + integer_in(p->at[rbm_min(i + 24, count - 1)]) + 1, 1);
        const uint64_t own = (uint64_t)llrint(p->own[i]), left = (uint64_t)llrint(p->left[i]),
                       middle = (uint64_t)llrint(p->slope[i]) + left - own;
        /* Volatile keeps them apart: as one wide store they would stall the next, overlapping
         * load. */
        volatile uint64_t *entry = sums + integer_in(p->at[i]);
        if (shared) {
            __atomic_fetch_add(entry, own, __ATOMIC_RELAXED);
            __atomic_fetch_add(entry + 1, middle, __ATOMIC_RELAXED);
            __atomic_fetch_sub(entry + 2, left, __ATOMIC_RELAXED);
        } else {
            entry[0] += own, entry[1] += middle, entry[2] -= left;
        }
    }
    p->count = 0;
}

/* For a piece whose middle is `x` into its pixel, and has the jump `jump` there. */
INLINE void add_pieces(pieces *p, int64_t *count, vmask going, vec at, vec height, vec x, vec jump,
                       vec slope, vec tilt) {
    const vec half = 0.5 * height * slope, on_border = height * jump - (half + half) * x;
    const vec left = x * (on_border + half * x) + tilt;
    v_store_packed(p->at + *count, going, at);
    v_store_packed(p->own + *count, going, on_border + half - left);
    v_store_packed(p->left + *count, going, left);
    v_store_packed(p->slope + *count, going, half + half);
    *count += __builtin_popcount(v_bits(going));
}

/* An edge's progress from pixel to pixel, with t running from 0 to 1 along it. */
typedef struct {
    vec t, next_x, next_y, per_x, per_y; /* where it next leaves a column or a row, and how often */
    vec x, half_dx, step_x, step_y, at, height, jump, half_change, slope, tilt;
} traversal;

INLINE traversal start_traversal(const edges *e, int k, const rbm_canvas *canvas) {
    const double row_length = (double)(canvas->nx + 2 * RBM_CANVAS_SIDES);
    const cvec from = c_load(e->column[X0], e->column[Y0], k),
               d = c_sub(c_load(e->column[X1], e->column[Y1], k), from);
    const cvec pixel = {v_floor(from.re), v_floor(from.im)}, inside = c_sub(from, pixel);
    const vec none = v_all(0), one = v_all(1);
    const vmask left = v_less(d.re, none), down = v_less(d.im, none);
    traversal m = {.per_x = v_reciprocal(v_max(v_abs(d.re), v_all(1e-30))),
                   .per_y = v_reciprocal(v_max(v_abs(d.im), v_all(1e-30)))};
    m.next_x = v_select(left, inside.re, one - inside.re) * m.per_x;
    m.next_y = v_select(down, inside.im, one - inside.im) * m.per_y;
    m.x = inside.re;
    m.half_dx = 0.5 * d.re;
    m.step_x = v_select(left, -one, one);
    m.step_y = v_select(down, -one, one) * row_length;
    m.at = pixel.im * row_length + pixel.re + (row_length + RBM_CANVAS_SIDES + INTEGER_BIAS);
    m.height = -canvas->unit * d.im;
    m.jump = v_load(e->column[JUMP0] + k);
    m.half_change = 0.5 * (v_load(e->column[JUMP1] + k) - m.jump);
    m.slope = v_load(e->column[JUMP_SLOPE] + k);
    m.tilt = m.half_dx * (m.half_change - 0.5 * m.slope * m.half_dx) * (1.0 / 3);
    m.t = v_select(v_less(none, v_abs(d.im)), none, one);
    return m;
}

/* Takes each unfinished edge across one pixel, and returns which are still unfinished. */
INLINE unsigned cross_pixel(traversal *m, pieces *out, int64_t *count) {
    const vec none = v_all(0), one = v_all(1), until = v_min(v_min(m->next_x, m->next_y), one);
    const vmask sideways = v_less(m->next_x, m->next_y);
    const vec step = until - m->t, twice = m->t + until, height = step * m->height;
    add_pieces(out, count, v_less(m->t, one), m->at, height, m->x + m->half_dx * twice,
               m->jump + m->half_change * twice, m->slope, height * step * step * m->tilt);
    m->t = v_max(until, m->t);
    m->at += v_select(sideways, m->step_x, m->step_y);
    m->x -= v_select(sideways, m->step_x, none);
    m->next_x += v_select(sideways, m->per_x, none);
    m->next_y += v_select(sideways, none, m->per_y);
    return v_bits(v_less(m->t, one));
}

INLINE void make_room(pieces *out, int64_t *count) {
    if (*count >= BUFFERED_PIECES) {
        out->count = *count;
        flush_pieces(out);
        *count = 0;
    }
}

static void draw_exactly(const edges *e, pieces *out) {
    int64_t count = out->count;
    for (int k = 0; k < e->count; k += 2 * LANES) {
        traversal a = start_traversal(e, k, out->canvas),
                  b = start_traversal(e, k + LANES, out->canvas);
        for (unsigned going = 1; going; make_room(out, &count)) {
            going = cross_pixel(&a, out, &count);
            going |= cross_pixel(&b, out, &count);
        }
    }
    out->count = count;
}

/* Where the density hardly jumps, an edge may pass for upright within each row. */
static void draw_by_rows(const edges *e, pieces *out) {
    const double row_length = (double)(out->canvas->nx + 2 * RBM_CANVAS_SIDES),
                 unit = out->canvas->unit;
    int64_t count = out->count;
    for (int k = 0; k < e->count; k += LANES) {
        const cvec from = c_load(e->column[X0], e->column[Y0], k),
                   to = c_load(e->column[X1], e->column[Y1], k);
        const vec rise = to.im - from.im, top = v_max(from.im, to.im),
                  jump = v_load(e->column[JUMP0] + k);
        const vec per_y = v_select(v_less(v_all(1e-30), v_abs(rise)), v_reciprocal(rise), v_all(0));
        const vec x_per_y = (to.re - from.re) * per_y,
                  jump_per_y = (v_load(e->column[JUMP1] + k) - jump) * per_y;
        const vec sign = v_select(v_less(rise, v_all(0)), v_all(unit), v_all(-unit)),
                  slope = v_load(e->column[JUMP_SLOPE] + k);
        vec y = v_min(from.im, to.im), above = v_floor(y) + 1.0;
        for (vmask going; v_any(going = v_less(y, top)); make_room(out, &count)) {
            const vec until = v_min(above, top), along = 0.5 * ((y - from.im) + (until - from.im));
            const vec x = from.re + x_per_y * along, column = v_floor(x);
            add_pieces(out, &count, going,
                       above * row_length + column + (RBM_CANVAS_SIDES + INTEGER_BIAS),
                       sign * (until - y), x - column, jump + jump_per_y * along, slope, v_all(0));
            y = above, above += 1.0;
        }
    }
    out->count = count;
}

INLINE void add_edge(edges *e, double x0, double y0, double x1, double y1, double jump0,
                     double jump1, double slope) {
    const double values[] = {x0, y0, x1, y1, jump0, jump1, slope};
    UNROLL for (int c = 0; c < EDGE_COLUMNS; c++) e->column[c][e->count] = values[c];
    e->count++;
}

static void draw_within_map(edges *e, bool exactly, pieces *out) {
    UNROLL for (int c = 0; c < EDGE_COLUMNS; c++) {
        v_store(e->column[c] + e->count, v_all(0));
        v_store(e->column[c] + e->count + LANES, v_all(0));
    }
    (exactly ? draw_exactly : draw_by_rows)(e, out);
    e->count = 0;
}

typedef struct {
    double at[2], jump;
} edge_end;

/* Moves `end` along its edge to where the coordinate `axis` has this value. */
INLINE edge_end moved_to(edge_end end, edge_end other, int axis, double value) {
    const double share = (value - end.at[axis]) / (other.at[axis] - end.at[axis]);
    end.at[!axis] += share * (other.at[!axis] - end.at[!axis]);
    end.at[axis] = value;
    end.jump += share * (other.jump - end.jump);
    return end;
}

/* Returns whether any of the edge is between 0 and `size`, and cuts it down to that. */
INLINE bool cut_edge(edge_end end[2], int axis, double least, double size) {
    const edge_end a = end[0], b = end[1];
    if ((a.at[axis] <= least && b.at[axis] <= least) || (a.at[axis] >= size && b.at[axis] >= size))
        return false;
    if (a.at[axis] < least || a.at[axis] > size)
        end[0] = moved_to(a, b, axis, a.at[axis] < least ? least : size);
    if (b.at[axis] < least || b.at[axis] > size)
        end[1] = moved_to(b, a, axis, b.at[axis] < least ? least : size);
    return true;
}

INLINE double between(double a, double high) { return a > 0 ? a < high ? a : high : 0; }

typedef enum { EXACTLY, BY_ROWS, BY_TALL_ROWS } drawing;

/* Draws the edges and empties their list. What lies to the left of the map still covers its rows,
 * and becomes an upright edge on its border. */
static void draw_edges(edges *e, drawing how, bool within_map, pieces *out) {
    const bool exactly = how == EXACTLY;
    for (int k = 0; k < e->count && how == BY_TALL_ROWS; k++)
        e->column[Y0][k] *= 1.0 / RBM_TALL, e->column[Y1][k] *= 1.0 / RBM_TALL;
    if (within_map) {
        draw_within_map(e, exactly, out);
        return;
    }
    const double nx = (double)out->canvas->nx, ny = (double)out->canvas->ny;
    edges inside, border;
    inside.count = border.count = 0;
    for (int k = 0; k < e->count; k++) {
        const double slope = e->column[JUMP_SLOPE][k];
        edge_end end[2] = {{{e->column[X0][k], e->column[Y0][k]}, e->column[JUMP0][k]},
                           {{e->column[X1][k], e->column[Y1][k]}, e->column[JUMP1][k]}};
        if (!cut_edge(end, 1, 0, ny))
            continue;
        edge_end left[2] = {end[0], end[1]};
        if (fmin(end[0].at[0], end[1].at[0]) < 0 || fmax(end[0].at[0], end[1].at[0]) <= 0) {
            cut_edge(left, 0, -INFINITY, 0);
            add_edge(&border, 0, between(left[0].at[1], ny), 0, between(left[1].at[1], ny),
                     left[0].jump - slope * left[0].at[0], left[1].jump - slope * left[1].at[0],
                     slope);
        }
        if (cut_edge(end, 0, 0, nx))
            add_edge(&inside, end[0].at[0], between(end[0].at[1], ny), end[1].at[0],
                     between(end[1].at[1], ny), end[0].jump, end[1].jump, slope);
    }
    draw_within_map(&inside, exactly, out);
    draw_within_map(&border, false, out);
    e->count = 0;
}
