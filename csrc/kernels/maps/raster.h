/* Fans onto a canvas; types/canvas.h has the idea. The lanes are a fan's eight triangles. */

enum { MOST_EDGES = 4 * RBM_RIM, BUFFERED_INCREMENTS = 1024 };

/* A denser triangle than this is too thin to have an inside, and would overflow the fixed point. */
#define DENSEST 0x1p19

typedef struct {
    double x[RBM_RIM], y[RBM_RIM]; /* each triangle's second ray on the rim */
    double area[RBM_RIM];
} spokes;

INLINE void find_spokes(const rbm_fan *fan, spokes *s) {
    const cvec middle = c_all(fan->x[RBM_RIM], fan->y[RBM_RIM]);
    UNROLL for (int k = 0; k < RBM_RIM; k += LANES) {
        const cvec a = c_sub(c_load(fan->x, fan->y, k), middle);
        /* The entry after the rim is the central ray, where the first of the rim belongs. */
        const vmask last = v_less(v_all(RBM_RIM - 1.5 - k), v_lanes());
        const cvec next = {v_select(last, v_all(fan->x[0]), v_load(fan->x + k + 1)),
                           v_select(last, v_all(fan->y[0]), v_load(fan->y + k + 1))};
        const cvec b = c_sub(next, middle);
        v_store(s->area + k, 0.5 * (a.re * b.im - a.im * b.re));
        c_store(s->x, s->y, k, next);
    }
}

static void measure_fans(const rbm_fan *fans, int64_t count, rbm_fan_shape *shapes) {
    for (const rbm_fan *f = fans; f < fans + count; f++, shapes++) {
        spokes s;
        find_spokes(f, &s);
        cvec low = c_all(f->x[RBM_RIM], f->y[RBM_RIM]), high = low;
        vec area = v_all(0);
        unsigned mirrored = 0;
        UNROLL for (int k = 0; k < RBM_RIM; k += LANES) {
            const cvec at = c_load(f->x, f->y, k);
            low = (cvec){v_min(low.re, at.re), v_min(low.im, at.im)};
            high = (cvec){v_max(high.re, at.re), v_max(high.im, at.im)};
            area += v_abs(v_load(s.area + k));
            mirrored |= v_bits(v_less(v_load(s.area + k), v_all(0))) << k;
        }
        /* Opposite rays against the centre: along both axes, and both diagonals at half weight. */
        double bend = 0;
        UNROLL for (int k = 0; k < RBM_RIM / 2; k++) {
            double dx = f->x[k] + f->x[k + 4] - 2 * f->x[RBM_RIM],
                   dy = f->y[k] + f->y[k + 4] - 2 * f->y[RBM_RIM];
            double squared = (dx * dx + dy * dy) * (k % 2 ? 1 : 0.25);
            bend = squared > bend ? squared : bend;
        }
        *shapes = (rbm_fan_shape){{v_least(low.re), v_least(low.im)},
                                  {v_greatest(high.re), v_greatest(high.im)},
                                  v_sum(area),
                                  sqrt(bend),
                                  mirrored != 0 && mirrored != 255};
    }
}

/* Edges, each with the density on its left less that on its right, in units of the fixed point. */
typedef struct {
    double x0[MOST_EDGES], y0[MOST_EDGES], x1[MOST_EDGES], y1[MOST_EDGES], weight[MOST_EDGES];
} edges;

/* What pieces of edges add to two neighbouring entries, as integers in the low bits of doubles. */
typedef struct {
    double at[BUFFERED_INCREMENTS + MOST_EDGES], here[BUFFERED_INCREMENTS + MOST_EDGES],
        next[BUFFERED_INCREMENTS + MOST_EDGES];
    int64_t count, *sums;
    bool shared;
} increments;

static void flush_increments(increments *s) {
    const int64_t count = s->count;
    int64_t *restrict sums = s->sums;
    for (int64_t i = 0; s->shared && i < count; i++) {
        __atomic_fetch_add(sums + integer_in(s->at[i]), integer_in(s->here[i]), __ATOMIC_RELAXED);
        __atomic_fetch_add(sums + integer_in(s->at[i]) + 1, integer_in(s->next[i]),
                           __ATOMIC_RELAXED);
    }
    for (int64_t i = 0; !s->shared && i < count; i++) {
        /* Volatile keeps the two apart: as one wide store they would stall the next, overlapping
         * load. */
        volatile int64_t *entry = sums + integer_in(s->at[i]);
        entry[0] += integer_in(s->here[i]);
        entry[1] += integer_in(s->next[i]);
    }
    s->count = 0;
}

/* An edge's progress from pixel to pixel, with t running from 0 to 1 along it. */
typedef struct {
    vec t, next_x, next_y, per_x, per_y; /* where it next leaves a column or a row, and how often */
    vec x, half_dx, step_x, step_y, at, weighted_dy;
} traversal;

INLINE traversal start_traversal(const edges *e, int k, double row_length) {
    const cvec from = c_load(e->x0, e->y0, k), d = c_sub(c_load(e->x1, e->y1, k), from);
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
    m.weighted_dy = -d.im * v_load(e->weight + k);
    m.t = v_select(v_less(none, v_abs(m.weighted_dy)), none, one);
    return m;
}

/* Takes each unfinished edge across one pixel, and returns which those were. */
INLINE unsigned advance(traversal *m, increments *out, int64_t *count) {
    const vec none = v_all(0), one = v_all(1), until = v_min(v_min(m->next_x, m->next_y), one);
    const vmask going = v_less(m->t, one), sideways = v_less(m->next_x, m->next_y);
    const vec whole = (until - m->t) * m->weighted_dy,
              right = whole * (m->x + m->half_dx * (m->t + until));
    v_store_packed(out->at + *count, going, m->at);
    v_store_packed(out->here + *count, going, whole - right + INTEGER_BIAS);
    v_store_packed(out->next + *count, going, right + INTEGER_BIAS);
    *count += __builtin_popcount(v_bits(going));
    m->t = v_max(until, m->t);
    m->at += v_select(sideways, m->step_x, m->step_y);
    m->x -= v_select(sideways, m->step_x, none);
    m->next_x += v_select(sideways, m->per_x, none);
    m->next_y += v_select(sideways, none, m->per_y);
    return v_bits(v_less(m->t, one));
}

static void draw_edges(const edges *e, int count, const rbm_canvas *canvas, increments *out) {
    const double row_length = (double)(canvas->nx + 2 * RBM_CANVAS_SIDES);
    int64_t buffered = out->count;
    for (int k = 0; k < count; k += 2 * LANES) {
        traversal a = start_traversal(e, k, row_length),
                  b = start_traversal(e, k + LANES, row_length);
        for (unsigned going = 1; going;) {
            going = advance(&a, out, &buffered);
            going |= advance(&b, out, &buffered);
            if (buffered >= BUFFERED_INCREMENTS) {
                out->count = buffered;
                flush_increments(out);
                buffered = 0;
            }
        }
    }
    out->count = buffered;
}

INLINE vec between(vec a, double low, double high) {
    return v_min(v_max(a, v_all(low)), v_all(high));
}

/* Cuts the first half of the edges down to the map. What lies to its left still covers the map's
 * rows, and becomes an upright edge on its border, in the second half. */
static void clip_edges(edges *e, const rbm_canvas *canvas) {
    const double nx = (double)canvas->nx, ny = (double)canvas->ny;
    for (int k = 0; k < MOST_EDGES / 2; k += LANES) {
        const cvec from = c_load(e->x0, e->y0, k), to = c_load(e->x1, e->y1, k),
                   d = c_sub(to, from);
        const vec y0 = between(from.im, 0, ny), y1 = between(to.im, 0, ny);
        const vec slope = v_select(v_less(v_all(1e-100), v_abs(d.im)), d.re / d.im, v_all(0));
        const vec x0 = from.re + (y0 - from.im) * slope, x1 = to.re + (y1 - to.im) * slope;
        const vec in0 = between(x0, 0, nx), in1 = between(x1, 0, nx);
        /* The share of the edge before it enters the map's columns, and before it leaves them. */
        const vec enter = between((in0 - x0) / (x1 - x0), 0, 1),
                  leave = 1.0 - between((x1 - in1) / (x1 - x0), 0, 1);
        const vmask starts_left = v_less(x0, v_all(0)), ends_left = v_less(x1, v_all(0));
        const vmask crosses =
            v_less(v_all(0), v_abs(in1 - in0) +
                                 v_select(v_less(v_all(0), v_abs(in0 - x0)), v_all(0), v_all(1)));
        const vec y_in = v_select(crosses, y0 + enter * (y1 - y0), y1),
                  y_out = v_select(crosses, y0 + leave * (y1 - y0), y1);
        c_store(e->x0, e->y0, k, (cvec){in0, y_in});
        c_store(e->x1, e->y1, k, (cvec){in1, y_out});
        const int other = k + MOST_EDGES / 2;
        c_store(e->x0, e->y0, other, (cvec){v_all(0), v_select(starts_left, y0, y_out)});
        c_store(e->x1, e->y1, other,
                (cvec){v_all(0), v_select(starts_left, y_in, v_select(ends_left, y1, y_out))});
        v_store(e->weight + other, v_load(e->weight + k));
    }
}

/* Puts a triangle's whole flux on the pixel of a point. */
static void draw_dot(double x, double y, double flux, const rbm_canvas *canvas, int parity) {
    if (!(x >= 0 && y >= 0 && x < (double)canvas->nx && y < (double)canvas->ny))
        return;
    int64_t *entry = canvas->sums[parity] + ((int64_t)y + 1) * (canvas->nx + 2 * RBM_CANVAS_SIDES) +
                     (int64_t)x + RBM_CANVAS_SIDES;
    __atomic_fetch_add(entry, (int64_t)flux, __ATOMIC_RELAXED);
    __atomic_fetch_add(entry + 1, -(int64_t)flux, __ATOMIC_RELAXED);
}

/* `flux` is that of one triangle. `parity` is 0 or 1 for only those, or -1 for both. */
INLINE void draw_fan(const rbm_fan *fan, bool on_map, double flux, int parity,
                     const rbm_canvas *canvas, increments *out) {
    const double unit = (double)(1 << RBM_CANVAS_FRACTION_BITS);
    spokes s;
    edges e;
    double density[RBM_RIM + 1];
    unsigned thin = 0;
    find_spokes(fan, &s);
    UNROLL for (int k = 0; k < RBM_RIM; k += LANES) {
        const vec area = v_load(s.area + k), own = parity < 0 ? v_abs(area) : parity ? -area : area;
        thin |= v_bits(v_less(v_select(v_less(own, v_all(0)), v_all(INFINITY), own),
                              v_all(flux / DENSEST)))
                << k;
        const vec each = v_select(v_less(own, v_all(flux / DENSEST)), v_all(0),
                                  flux * unit * v_reciprocal(area));
        const cvec middle = c_all(fan->x[RBM_RIM], fan->y[RBM_RIM]), end = c_load(s.x, s.y, k);
        c_store(e.x0, e.y0, k, c_load(fan->x, fan->y, k));
        c_store(e.x1, e.y1, k, end);
        v_store(e.weight + k, each);
        c_store(e.x0, e.y0, RBM_RIM + k, end);
        c_store(e.x1, e.y1, RBM_RIM + k, middle);
        v_store(density + k, each);
    }
    /* A spoke lies between two triangles, and serves both. */
    UNROLL for (int k = 0; k < RBM_RIM; k++) e.weight[RBM_RIM + k] =
        density[k] - density[(k + 1) % RBM_RIM];
    for (; thin; thin &= thin - 1) {
        const int k = __builtin_ctz(thin);
        if (parity < 1 || s.area[k] < 0)
            draw_dot((e.x0[k] + e.x1[k] + fan->x[RBM_RIM]) / 3,
                     (e.y0[k] + e.y1[k] + fan->y[RBM_RIM]) / 3, flux * unit, canvas, parity > 0);
    }
    if (!on_map)
        clip_edges(&e, canvas);
    draw_edges(&e, on_map ? MOST_EDGES / 2 : MOST_EDGES, canvas, out);
}

/* Draws the chosen fans, each of which has an image-plane area of `flux` pixels. */
static void draw_fans(const rbm_fan *fans, const rbm_fan_shape *shapes, const int32_t *chosen,
                      int64_t count, double flux, const rbm_canvas *canvas) {
    const bool apart = canvas->sums[0] != canvas->sums[1];
    for (int parity = apart ? 0 : -1; parity < (apart ? 2 : 0); parity++) {
        increments out;
        out.count = 0;
        out.sums = canvas->sums[parity > 0];
        out.shared = canvas->shared;
        for (int64_t i = 0; i < count; i++) {
            const rbm_fan_shape *shape = shapes + chosen[i];
            const bool on_map = shape->low[0] >= 0 && shape->low[1] >= 0 &&
                                shape->high[0] <= (double)canvas->nx &&
                                shape->high[1] <= (double)canvas->ny;
            draw_fan(fans + chosen[i], on_map, flux / RBM_RIM, parity, canvas, &out);
        }
        flush_increments(&out);
    }
}
