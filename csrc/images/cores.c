/* The faint image in the core of each point mass.
 *
 * There the deflection w = m d / |d|^2 is the better unknown, since the source is nearly linear in
 * it. Far from a star, that image's mu is a smooth function of the source. So for totals it is
 * found only at the Chebyshev nodes of a large group of sources, and added to that group's
 * interpolant. */
#include "images/chebyshev.h"

enum { MOST_STEPS = 20, SOLVE_AT_ONCE = 4096, OCTAVES = 256 };

/* A star is far from a group beyond this many of its half diagonals. */
static const double far = 3;

typedef struct {
    const rbm_source_tree *tree;
    const rbm_team *team;
    rbm_nodes nodes;  /* of order 0 if nothing is summed in bulk */
    int64_t n_bulky;  /* groups below this number are large enough for that */
    double *values;   /* at the nodes of each of those */
    int32_t *n_stars; /* that they stand for; negative if one of them failed */
} job;

typedef struct {
    rbm_sample at;
    double source[2];
    const rbm_centre *star;
    int64_t index; /* of the source, or the complement of that of a node's value */
} iterate;

typedef struct {
    const job *job;
    rbm_probe probe;
    rbm_list *images;
    iterate *iterates;
    int64_t count;
    rbm_status status;
} task;

/* Sources nearer than the first of these to the star's own have no image in its core, and those
 * beyond the second surely have one. */
static double rim(const rbm_centre *star, int side) {
    return star->mass / star->core + side * 1.3 * star->spread;
}

static double distance_to(const rbm_centre *star, const rbm_group *group) {
    const double dx = group->centre[0] - star->source[0], dy = group->centre[1] - star->source[1];
    return sqrt(dx * dx + dy * dy);
}

static double diagonal_of(const rbm_group *group) {
    return sqrt(group->half[0] * group->half[0] + group->half[1] * group->half[1]);
}

static bool is_bulk(const job *self, const rbm_centre *star, int64_t g) {
    const rbm_group *group = self->tree->groups + g;
    return g < self->n_bulky && group->count >= 2 * self->nodes.order * self->nodes.order &&
           distance_to(star, group) > rim(star, 1) + far * diagonal_of(group);
}

/* Turns a deflection into an offset from the star, or the reverse. */
static inline void invert(const rbm_centre *star, double v[2]) {
    const double scale = star->mass / (v[0] * v[0] + v[1] * v[1]);
    v[0] *= scale, v[1] *= scale;
}

static void record(task *t, const iterate *it, double dx, double dy) {
    if (it->index < 0)
        t->job->values[~it->index] += fabs(1 / rbm_determinant(it->at.jacobian));
    else if (!rbm_add_image(t->job->tree, t->images, it->index, &it->at, dx, dy))
        t->status = RBM_ERROR_MEMORY;
}

static void fail(const task *t, const iterate *it) {
    const int order = t->job->nodes.order;
    if (it->index < 0)
        t->job->n_stars[~it->index / (order * order)] = INT32_MIN / 2;
    else
        t->job->tree->totals[it->index].failed = true;
}

/* Against the image's distance from the star, whose fourth power is its mu. An image that is a
 * small part of its source's flux, and of the excess over 1, may be rougher. */
static inline double allowed_step(const task *t, const iterate *it) {
    const rbm_source_tree *tree = t->job->tree;
    const double total = it->index < 0 ? 0 : tree->totals[it->index].mu,
                 signal = total < 0.5 ? total : fabs(total - 1);
    const double share = signal * fabs(rbm_determinant(it->at.jacobian)) / 400;
    const double allowed =
        tree->search->rtol * (share > 1.0 / 16 && !tree->images ? share : 1.0 / 16);
    return allowed < 0.1 ? allowed : 0.1;
}

/* Takes one step, and tells whether to go on. */
static inline bool advance(task *t, iterate *it) {
    const rbm_centre *star = it->star;
    const rbm_search *search = t->job->tree->search;
    const double ex = it->source[0] - it->at.source_x, ey = it->source[1] - it->at.source_y;
    const double dx = it->at.x - star->x, dy = it->at.y - star->y, squared = dx * dx + dy * dy;
    double step[2];
    rbm_solve(it->at.jacobian, ex, ey, step);
    const double radial = 2 * (step[0] * dx + step[1] * dy) / squared, scale = star->mass / squared;
    double next[2] = {scale * (dx + step[0] - radial * dx), scale * (dy + step[1] - radial * dy)};
    invert(star, next);
    const double moved = (step[0] * step[0] + step[1] * step[1]) / squared,
                 allowed = allowed_step(t, it);
    const double depth = (next[0] * next[0] + next[1] * next[1]) / (star->core * star->core);
    if ((moved < allowed * allowed + 1e-30 && fabs(depth - 1) > 4 * moved) ||
        fabs(ex) + fabs(ey) <= rbm_noise(search, &it->at)) {
        if (depth < 1)
            record(t, it, next[0] - dx, next[1] - dy);
        return false;
    }
    if (!(moved < INFINITY)) {
        fail(t, it);
        return false;
    }
    /* A step from the rim that leaves the core again shows that the image is not in it. */
    if (depth > 1 && (squared > 0.999 * star->core * star->core &&
                      (depth - 1) * (depth - 1) > 4 * moved * moved))
        return false;
    const double back = depth > 1 ? 1 / sqrt(depth) : 1;
    it->at.x = star->x + next[0] * back;
    it->at.y = star->y + next[1] * back;
    return true;
}

static void solve(task *t) {
    for (int round = 0; round < MOST_STEPS && t->count && t->status == RBM_OK; round++) {
        t->status = rbm_probe_run(&t->probe, &t->iterates->at, sizeof(iterate), t->count);
        int64_t going = 0;
        for (int64_t i = 0; i < t->count && t->status == RBM_OK; i++)
            if (advance(t, t->iterates + i))
                t->iterates[going++] = t->iterates[i];
        t->count = going;
    }
    for (int64_t i = 0; i < t->count; i++)
        fail(t, t->iterates + i);
    t->count = 0;
}

/* Starts from the image that the star would have in the linear field of the other lenses. */
static void start(task *t, const rbm_centre *star, double x, double y, int64_t index) {
    const double wx = star->source[0] - x, wy = star->source[1] - y, least = rim(star, -1);
    if (wx * wx + wy * wy <= least * least)
        return;
    const double (*a)[2] = star->jacobian, on_rim = star->mass / star->core;
    double w[2] = {wx, wy}, d[2], length = 0, change = 0;
    for (int round = 0; round < 3; round++) {
        const double squared = w[0] * w[0] + w[1] * w[1];
        const double scale =
            squared > on_rim * on_rim ? star->mass / squared : star->core / sqrt(squared);
        d[0] = w[0] * scale, d[1] = w[1] * scale;
        length = squared;
        if (round == 2)
            break;
        const double next[2] = {wx + a[0][0] * d[0] + a[0][1] * d[1],
                                wy + a[1][0] * d[0] + a[1][1] * d[1]};
        change = fabs(next[0] - w[0]) + fabs(next[1] - w[1]);
        w[0] = next[0], w[1] = next[1];
    }
    const double surely_outside = on_rim - 3 * star->bend - 1.5 * change;
    if (surely_outside > 0 && length < surely_outside * surely_outside)
        return;
    iterate *it = t->iterates + t->count;
    *it = (iterate){{.x = star->x + d[0], .y = star->y + d[1]}, {x, y}, star, index};
    const double squared = d[0] * d[0] + d[1] * d[1];
    /* Doubles cannot place an image so near to the star, but the linear field is exact there. */
    const double finest =
        1e-11 * (fabs(star->x) + fabs(star->y)) + 1e3 * t->job->tree->search->step;
    if (squared < finest * finest && length > on_rim * on_rim) {
        const double shear = star->mass / squared;
        it->at.jacobian = (rbm_matrix){shear, 0, 0, -shear};
        record(t, it, 0, 0);
    } else if (++t->count == SOLVE_AT_ONCE) {
        solve(t);
    }
}

static void start_at_nodes(task *t, const rbm_centre *star, int64_t g) {
    const rbm_nodes *nodes = &t->job->nodes;
    const rbm_group *group = t->job->tree->groups + g;
    t->job->n_stars[g]++;
    for (int k = 0, n = nodes->order; k < n * n; k++)
        start(t, star, rbm_node_position(nodes, group, 0, k % n),
              rbm_node_position(nodes, group, 1, k / n), ~(g * n * n + k));
}

static void descend(task *t, const rbm_centre *star, int64_t g) {
    const rbm_source_tree *tree = t->job->tree;
    const rbm_group *group = tree->groups + g;
    if (!group->count || distance_to(star, group) + diagonal_of(group) < rim(star, -1))
        return;
    if (is_bulk(t->job, star, g)) {
        start_at_nodes(t, star, g);
    } else if (2 * g < t->job->n_bulky) {
        descend(t, star, 2 * g);
        descend(t, star, 2 * g + 1);
    } else {
        for (int64_t i = group->first; i < group->first + group->count; i++)
            start(t, star, tree->points[i].at[0], tree->points[i].at[1], i);
    }
}

/* The octave of a bound on the star's mu for any source of the group; the last if there is none. */
static int octave_of_mu(const rbm_centre *star, const rbm_group *group) {
    const double distance = distance_to(star, group) - diagonal_of(group);
    if (!(distance > rim(star, 1)))
        return OCTAVES - 1;
    const double w = distance - 1.3 * star->spread, inverse_shear = star->mass / (w * w);
    const int octave = ilogb(2 * inverse_shear * inverse_shear + 1e-300) + 1 + OCTAVES - 8;
    return (int)rbm_min(rbm_max(octave, 0), OCTAVES - 1);
}

/* Stars below this octave have less than rtol of the flux of any source in the group. */
static int least_octave(const rbm_source_tree *tree, const rbm_group *group) {
    const rbm_search *search = tree->search;
    int64_t counts[OCTAVES] = {0};
    double room = INFINITY;
    for (int64_t i = group->first; i < group->first + group->count; i++)
        room = fmin(room, 0.75 * search->rtol * tree->totals[i].mu);
    for (int64_t j = 0; j < search->n_centres; j++)
        if (search->centres[j].mass)
            counts[octave_of_mu(search->centres + j, group)]++;
    int octave = 0;
    while (octave < OCTAVES - 1 &&
           (room -= ldexp((double)counts[octave], octave - OCTAVES + 8)) > 0)
        octave++;
    return octave;
}

/* Groups above those of the tasks take only the stars that are far from them. */
static rbm_status run_task(void *context, int64_t index, int worker) {
    const job *self = context;
    const rbm_source_tree *tree = self->tree;
    const int64_t g = index + 1, own = g - tree->first_task;
    const rbm_group *group = tree->groups + g;
    if (!group->count || (own < 0 && g >= self->n_bulky))
        return RBM_OK;
    task t = {.job = self,
              .probe = {tree->search, self->team, worker, NULL, 0},
              .images = tree->images ? tree->images + own : NULL,
              .iterates = rbm_allocate(SOLVE_AT_ONCE, sizeof(iterate))};
    t.status = t.iterates ? RBM_OK : RBM_ERROR_MEMORY;
    const int least = tree->images && tree->search->rtol ? least_octave(tree, group) : 0;
    int32_t left_out = 0;
    for (int64_t j = 0; j < tree->search->n_centres && t.status == RBM_OK; j++) {
        const rbm_centre *star = tree->search->centres + j;
        bool taken = !star->mass;
        for (int64_t above = g / 2; above && !taken; above /= 2)
            taken = is_bulk(self, star, above);
        if (taken)
            continue;
        if (least && octave_of_mu(star, group) < least)
            left_out++;
        else if (own >= 0)
            descend(&t, star, g);
        else if (is_bulk(self, star, g))
            start_at_nodes(&t, star, g);
    }
    solve(&t);
    for (int64_t i = group->first; left_out && i < group->first + group->count; i++)
        tree->totals[i].parity -= left_out;
    rbm_free(t.iterates);
    rbm_free(t.probe.block);
    return t.status;
}

static void inherit(const job *self, int64_t g) {
    const rbm_group *group = self->tree->groups + g, *parent = self->tree->groups + g / 2;
    const int n = self->nodes.order;
    if (g == 1 || !group->count || !self->n_stars[g / 2])
        return;
    self->n_stars[g] =
        self->n_stars[g / 2] < 0 ? INT32_MIN / 2 : self->n_stars[g] + self->n_stars[g / 2];
    for (int k = 0; k < n * n; k++)
        self->values[g * n * n + k] +=
            rbm_interpolate(&self->nodes, parent, self->values + g / 2 * n * n,
                            rbm_node_position(&self->nodes, group, 0, k % n),
                            rbm_node_position(&self->nodes, group, 1, k / n));
}

/* Hands the interpolant of group `g` down to its sources. */
static void hand_down(const job *self, int64_t g) {
    const rbm_source_tree *tree = self->tree;
    const rbm_group *group = tree->groups + g;
    const int n = self->nodes.order;
    inherit(self, g);
    for (int k = 0; k < 2 && 2 * g < self->n_bulky; k++)
        hand_down(self, 2 * g + k);
    if (2 * g < self->n_bulky || !self->n_stars[g])
        return;
    for (int64_t i = group->first; i < group->first + group->count; i++) {
        const double *at = tree->points[i].at;
        tree->totals[i].mu +=
            rbm_interpolate(&self->nodes, group, self->values + g * n * n, at[0], at[1]);
        tree->totals[i].parity -= self->n_stars[g] > 0 ? self->n_stars[g] : 0;
        tree->totals[i].failed |= self->n_stars[g] < 0;
    }
}

static rbm_status hand_down_task(void *context, int64_t index, int worker) {
    (void)worker;
    hand_down(context, ((const job *)context)->tree->first_task + index);
    return RBM_OK;
}

rbm_status rbm_search_cores(const rbm_source_tree *tree, const rbm_team *team) {
    job self = {.tree = tree, .team = team};
    const double rtol = tree->search->rtol;
    const int order = tree->images || rtol < 1e-12 ? 0 : (int)ceil(1.99 - log10(fmin(rtol, 0.01)));
    if (order && tree->groups[1].count >= 2 * order * order) {
        const int64_t least = rbm_min(rbm_power_of_two_from(2 * order * order), 512);
        self.nodes = rbm_nodes_of(order);
        self.n_bulky = tree->n_groups * RBM_SMALLEST_GROUP / least;
    }
    self.values = rbm_allocate(self.n_bulky * order * order, sizeof *self.values);
    self.n_stars = rbm_allocate(self.n_bulky, sizeof *self.n_stars);
    rbm_status status = self.values && self.n_stars ? RBM_OK : RBM_ERROR_MEMORY;
    if (status == RBM_OK) {
        memset(self.values, 0, (size_t)(self.n_bulky * order * order) * sizeof *self.values);
        memset(self.n_stars, 0, (size_t)self.n_bulky * sizeof *self.n_stars);
        status = rbm_team_run(team, 2 * tree->first_task - 1, run_task, &self);
    }
    if (self.n_bulky && status == RBM_OK) {
        for (int64_t g = 1; g < tree->first_task; g++)
            inherit(&self, g);
        status = rbm_team_run(team, tree->first_task, hand_down_task, &self);
    }
    rbm_free(self.values);
    rbm_free(self.n_stars);
    return status;
}
