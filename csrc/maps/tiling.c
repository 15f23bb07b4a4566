/* Splits tiles down a quadtree. Those wholly on the map stay, and those that cannot reach it go. */
#include "maps/planning.h"
#include "tracing/trace.h"

enum { AT_ONCE = 2048, MOST_OPEN_TILES = 50000, PROBES = 5, RING = 16 };

/* A tile's corners, which are also its quarters, and then its middle. */
static const double places[PROBES][2] = {{0, 0}, {1, 0}, {0, 1}, {1, 1}, {0.5, 0.5}};

typedef struct {
    int64_t i, j, side;
    int children; /* 0 to drop it, 1 to keep it whole, or 4 to split it */
} node;

typedef struct {
    const rbm_map_planner *planner;
    const rbm_lattice *lattice;
    node *batch[AT_ONCE];
    double x[AT_ONCE][PROBES][2], y[AT_ONCE][PROBES][2];
    double middles[AT_ONCE][2], nearest[AT_ONCE], changes[AT_ONCE][RING][2];
} tiler;

/* With no lens inside a ring the deflection is analytic, so it departs from its linear part by less
 * in the tile than it does on the ring. With one inside, the changes are NaN and the tile stays. */
static bool misses_map(const tiler *t, const double *source, double (*change)[2], double (*ring)[2],
                       double radius, double side) {
    double slope[2][2] = {{0}}, bend = 0;
    for (int k = 0; k < RING; k++)
        for (int n = 0; n < 4; n++)
            slope[n / 2][n % 2] += change[k][n / 2] * ring[k][n % 2] * (2 / (RING * radius));
    for (int k = 0; k < RING; k++)
        bend = fmax(
            bend,
            hypot(change[k][0] - radius * (slope[0][0] * ring[k][0] + slope[0][1] * ring[k][1]),
                  change[k][1] - radius * (slope[1][0] * ring[k][0] + slope[1][1] * ring[k][1])));
    bool misses = false;
    for (int axis = 0; axis < 2; axis++) {
        double reach = 1.5 * bend;
        for (int along = 0; along < 2; along++) {
            const double *step = t->lattice->step[along];
            reach +=
                side / 2 * fabs(step[axis] - slope[axis][0] * step[0] - slope[axis][1] * step[1]);
        }
        misses |= rbm_gap_to_map(&t->planner->pixels, source, axis) > reach;
    }
    return misses;
}

/* Drops those of the first `count` tiles whose image a ring around them shows to miss the map. */
static rbm_status drop_misses(tiler *t, int64_t count, double side) {
    const rbm_map_planner *p = t->planner;
    const double *a = t->lattice->step[0], *b = t->lattice->step[1];
    const double radius =
        0.75 * side * fmax(hypot(a[0] + b[0], a[1] + b[1]), hypot(a[0] - b[0], a[1] - b[1]));
    /* A wide ring among many stars is slow, and a narrow one can show that it is futile. */
    rbm_status status = rbm_trace_bundles(
        p->lens, 0, NULL, count, t->middles[0], fmax(radius / 1e4, RBM_MIN_LENGTH), 4,
        &(rbm_bundle_results){.nearest = t->nearest}, NULL, p->team);
    int64_t clear = 0;
    for (int64_t k = 0; k < count && status == RBM_OK; k++)
        if (!(t->nearest[k] < radius / sqrt(fmax(p->bounds.heaviest, 1e-300)))) {
            t->batch[clear] = t->batch[k];
            memmove(t->middles[clear++], t->middles[k], sizeof *t->middles);
        }
    double *sources = t->y[0][0], ring[RING][2];
    if (status == RBM_OK && clear)
        status = rbm_trace_bundles(
            p->lens, 0, NULL, clear, t->middles[0], radius, RING,
            &(rbm_bundle_results){.source = sources, .change = t->changes[0][0]}, NULL, p->team);
    for (int k = 0; k < RING; k++)
        ring[k][0] = cos(k * 6.283185307179586 / RING),
        ring[k][1] = sin(k * 6.283185307179586 / RING);
    for (int64_t k = 0; k < clear && status == RBM_OK; k++)
        if (misses_map(t, sources + 2 * k, t->changes[k], ring, radius, side))
            t->batch[k]->children = 0;
    return status;
}

/* Returns whether the tile may yet be shown to miss the map. */
static bool judge(const tiler *t, double (*x)[2], double (*y)[2], node *tile) {
    const double *region = t->lattice->region;
    int below[2] = {0, 0}, above[2] = {0, 0}, on_map = 0;
    for (int k = 0; k < PROBES; k++) {
        for (int axis = 0; axis < 2; axis++) {
            below[axis] += x[k][axis] < region[2 * axis];
            above[axis] += x[k][axis] > region[2 * axis + 1];
        }
        on_map += rbm_gap_to_map(&t->planner->pixels, y[k], 0) <= 0 &&
                  rbm_gap_to_map(&t->planner->pixels, y[k], 1) <= 0;
    }
    const int64_t outside = rbm_max(rbm_max(below[0], below[1]), rbm_max(above[0], above[1]));
    tile->children = outside == PROBES ? 0 : !outside && on_map == PROBES ? 1 : 4;
    return tile->children && !on_map && t->planner->bounds.analytic;
}

static rbm_status judge_batch(tiler *t, int64_t count, double side) {
    const rbm_lattice *l = t->lattice;
    for (int64_t k = 0; k < count; k++)
        for (int n = 0; n < PROBES; n++)
            for (int axis = 0; axis < 2; axis++)
                t->x[k][n][axis] =
                    l->origin[axis] +
                    (((double)t->batch[k]->i + side * places[n][0]) * l->step[0][axis] +
                     ((double)t->batch[k]->j + side * places[n][1]) * l->step[1][axis]);
    const rbm_status status = rbm_trace_rays(t->planner->lens, count * PROBES, t->x[0][0], true,
                                             t->y[0][0], t->planner->team);
    int64_t doubtful = 0;
    for (int64_t k = 0; k < count && status == RBM_OK; k++)
        if (judge(t, t->x[k], t->y[k], t->batch[k])) {
            t->batch[doubtful] = t->batch[k];
            memcpy(t->middles[doubtful++], t->x[k][PROBES - 1], sizeof *t->middles);
        }
    return doubtful ? drop_misses(t, doubtful, side) : status;
}

/* Children take their parent's place, which keeps neighbours together for the solver. */
static rbm_status split_level(tiler *t, rbm_list *nodes, int64_t side, bool last) {
    node *all = nodes->items;
    int64_t held = 0, open = 0;
    rbm_status status = RBM_OK;
    for (int64_t k = 0; k < nodes->count && status == RBM_OK; k++) {
        if (all[k].side == side)
            t->batch[held++] = all + k;
        if (held == AT_ONCE || (held && k + 1 == nodes->count)) {
            status = judge_batch(t, held, (double)side);
            held = 0;
        }
    }
    for (int64_t k = 0; k < nodes->count; k++)
        open += all[k].children == 4;
    last |= open > MOST_OPEN_TILES;
    rbm_list next = {0};
    node *room = status == RBM_OK
                     ? rbm_list_room(&next, nodes->count + 3 * open * !last, sizeof *room)
                     : NULL;
    for (const node *n = all; room && n < all + nodes->count; n++) {
        const int64_t children = last ? rbm_min(n->children, 1) : n->children,
                      own = children == 4 ? side / 2 : n->side;
        for (int c = 0; c < children; c++)
            room[next.count++] = (node){n->i + c % 2 * own, n->j + c / 2 * own, own, 1};
    }
    rbm_list_free(nodes);
    *nodes = next;
    return room || status != RBM_OK ? status : RBM_ERROR_MEMORY;
}

static bool find_root(const rbm_lattice *l, int64_t finest, node *root) {
    const double *a = l->step[0], *b = l->step[1], det = a[0] * b[1] - a[1] * b[0];
    double farthest = fmax(fabs(l->origin[0]), fabs(l->origin[1])), low[2] = {INFINITY, INFINITY},
           high[2] = {-INFINITY, -INFINITY};
    for (int k = 0; k < 4; k++) {
        const double x = l->region[k % 2] - l->origin[0], y = l->region[2 + k / 2] - l->origin[1];
        const double at[2] = {(x * b[1] - y * b[0]) / det, (y * a[0] - x * a[1]) / det};
        for (int axis = 0; axis < 2; axis++)
            low[axis] = fmin(low[axis], at[axis]), high[axis] = fmax(high[axis], at[axis]);
        farthest = fmax(farthest, fabs(l->region[k]));
    }
    if (!(farthest <= 1e13 * fmin(hypot(a[0], a[1]), hypot(b[0], b[1]))))
        return false;
    const int64_t i = (int64_t)floor(low[0] / (double)finest) * finest,
                  j = (int64_t)floor(low[1] / (double)finest) * finest;
    const int64_t span = (int64_t)(fmax(high[0] - (double)i, high[1] - (double)j) + 1);
    *root = (node){i, j, rbm_max(finest, rbm_power_of_two_from(span + 1)), 1};
    return true;
}

static rbm_status number_tiles(const rbm_list *nodes, rbm_list *tiles) {
    rbm_tile *room = rbm_list_room(tiles, nodes->count, sizeof *room);
    double total = 0;
    for (const node *n = nodes->items; room && tiles->count < nodes->count; n++) {
        if ((total += (double)n->side * (double)n->side) > 0x1p53)
            return RBM_ERROR_PIXELS;
        room[tiles->count++] = (rbm_tile){n->i, n->j, (int64_t)total};
    }
    return room ? RBM_OK : RBM_ERROR_MEMORY;
}

rbm_status rbm_lay_tiles(const rbm_map_planner *planner, const rbm_lattice *lattice, int64_t finest,
                         rbm_list *tiles) {
    node root;
    if (!find_root(lattice, finest, &root))
        return RBM_ERROR_PIXELS;
    rbm_list nodes = {0};
    node *first = rbm_list_room(&nodes, 1, sizeof *first);
    tiler *t = rbm_allocate(1, sizeof *t);
    rbm_status status = first && t ? RBM_OK : RBM_ERROR_MEMORY;
    if (status == RBM_OK)
        *first = root, nodes.count = 1, t->planner = planner, t->lattice = lattice;
    for (int64_t side = root.side; side >= finest && status == RBM_OK; side /= 2)
        status = split_level(t, &nodes, side, side == finest);
    if (status == RBM_OK)
        status = number_tiles(&nodes, tiles);
    rbm_list_free(&nodes);
    rbm_free(t);
    return status;
}
