/* The images outside the cores. Large groups of sources share the splitting of cells. Within a
 * small group, each cell keeps the list of the sources that it may reach. */
#include "images/sources.h"

enum {
    SMALL_GROUP = 2048,
    /* A regular cell with more sources than this is split, which shortens Newton's method. */
    WORTH_SPLITTING = 200,
    MOST_SHARED_CELLS = 1 << 19,
    /* A source that keeps this many cells of one size is on a degenerate caustic. */
    MOST_CURVED_CELLS = 100000,
    /* So many cells that have long stalled lie along a jump or a ring of poles, as a lens makes
     * that is exactly behind another. */
    LONG_STALL = 6,
    MOST_STALLED_CELLS = 4000,
    MOST_STEPS = 12,
    SOLVE_AT_ONCE = 8192
};

/* Newton's method for one source in one regular cell. */
typedef struct {
    rbm_sample at;
    double middle[2], half, variation, last_step;
    const rbm_centre *core; /* that overlaps the cell, if any */
    int64_t source;
} iterate;

/* A cell, and the sources of a small group that it may reach. */
typedef struct {
    int64_t first, count;
} span;

typedef struct {
    const rbm_source_tree *tree;
    rbm_probe probe;
    rbm_list *images;
    rbm_list iterates;
    /* One generation of cells, and the next. */
    rbm_list cells[2], spans[2], members[2], parents;
    int32_t curved[SMALL_GROUP], stalled[SMALL_GROUP];
} task;

static const rbm_centre *core_over(const rbm_search *search, const rbm_cell *cell) {
    for (int32_t k = 0; k < cell->n_centres; k++) {
        const rbm_centre *centre = search->centres + cell->centres[k];
        const double dx = centre->x - cell->middle.x, dy = centre->y - cell->middle.y;
        if (sqrt(dx * dx + dy * dy) - 1.4142135623730951 * cell->half < centre->core)
            return centre;
    }
    return NULL;
}

static inline double clamped(double x, double limit) {
    return x < -limit ? -limit : x < limit ? x : limit;
}

/* Starts each source from the inverse of the cell's map, to second order. */
static bool start(task *t, const rbm_cell *cell, const rbm_point *points, const int32_t *members,
                  int64_t count) {
    iterate *room = rbm_list_room(&t->iterates, count, sizeof *room);
    const rbm_sample *m = &cell->middle;
    const rbm_matrix a = cell->slope[0], b = cell->slope[1];
    const rbm_centre *core = core_over(t->tree->search, cell);
    for (int64_t i = 0; i < count && room; i++) {
        const rbm_point *point = points + members[i];
        double d[2], e[2];
        rbm_solve(m->jacobian, point->at[0] - m->source_x, point->at[1] - m->source_y, d);
        rbm_solve(m->jacobian, (a.xx * d[0] + (a.xy + b.xx) * d[1]) * d[0] + b.xy * d[1] * d[1],
                  (a.yx * d[0] + (a.yy + b.yx) * d[1]) * d[0] + b.yy * d[1] * d[1], e);
        room[i] = (iterate){.at = {.x = m->x + clamped(d[0] - e[0] / 2, cell->half),
                                   .y = m->y + clamped(d[1] - e[1] / 2, cell->half)},
                            .middle = {m->x, m->y},
                            .half = cell->half,
                            .variation = cell->variation,
                            .last_step = INFINITY,
                            .core = core,
                            .source = point - t->tree->points};
    }
    t->iterates.count += room ? count : 0;
    return room;
}

/* Takes one step, and tells whether to go on. */
static inline bool advance(task *t, iterate *it, bool *ok) {
    const rbm_search *search = t->tree->search;
    const double *source = t->tree->points[it->source].at;
    const double ex = source[0] - it->at.source_x, ey = source[1] - it->at.source_y;
    double d[2];
    rbm_solve(it->at.jacobian, ex, ey, d);
    const double x = it->at.x + d[0], y = it->at.y + d[1], step = fabs(d[0]) + fabs(d[1]);
    const double dx = fabs(x - it->middle[0]), dy = fabs(y - it->middle[1]),
                 outside = (dx > dy ? dx : dy) - it->half;
    /* What is left after this step is well below `variation` times its length. */
    const double left = 2 * it->variation * step;
    if (outside > left)
        return false;
    /* mu errs by about left / half. That is held against mu - 1, which may be all of the signal. */
    const double excess = fabs(1 - rbm_determinant(it->at.jacobian));
    const bool settled =
        left < (0.25 * search->rtol * (excess < 1 ? excess : 1) + 1e-15) * it->half &&
        fabs(outside) > left * step / it->half;
    /* Steps this short shrink fast, unless the lens's own rounding is all that is left. */
    const bool stalled = step < 1e-4 * it->half && step > it->last_step / 2;
    it->last_step = step;
    if (!settled && !stalled && !(fabs(ex) + fabs(ey) <= rbm_noise(search, &it->at))) {
        t->tree->totals[it->source].failed |= !(step < INFINITY);
        it->at.x = x, it->at.y = y;
        return step < INFINITY;
    }
    const rbm_centre *c = it->core;
    if (outside < 0 &&
        !(c && (x - c->x) * (x - c->x) + (y - c->y) * (y - c->y) < c->core * c->core))
        *ok &= rbm_add_image(t->tree, t->images, it->source, &it->at, d[0], d[1]);
    return false;
}

static rbm_status solve(task *t) {
    iterate *all = t->iterates.items;
    int64_t count = t->iterates.count;
    bool ok = true;
    t->iterates.count = 0;
    for (int round = 0; round < MOST_STEPS && count; round++) {
        const rbm_status status = rbm_probe_run(&t->probe, &all->at, sizeof *all, count);
        if (status != RBM_OK)
            return status;
        int64_t going = 0;
        for (int64_t i = 0; i < count; i++)
            if (advance(t, all + i, &ok))
                all[going++] = all[i];
        count = going;
    }
    for (int64_t i = 0; i < count; i++)
        t->tree->totals[all[i].source].failed = true;
    return ok ? RBM_OK : RBM_ERROR_MEMORY;
}

/* Finds which of `candidates` the cell may reach, and deals with them or leaves them for its
 * children, in `spans` and `members`. */
static rbm_status sort_out(task *t, const rbm_group *group, const rbm_cell *cell,
                           const int32_t *candidates, int64_t n_candidates, rbm_list *spans,
                           rbm_list *members) {
    const rbm_point *points = t->tree->points + group->first;
    rbm_total *totals = t->tree->totals + group->first;
    const rbm_footprint footprint = rbm_footprint_of(cell);
    int32_t *reached = rbm_list_room(members, n_candidates, sizeof *reached);
    span *own = rbm_list_room(spans, 1, sizeof *own);
    const rbm_cell **parent = rbm_list_room(&t->parents, 1, sizeof *parent);
    if (!reached || !own || !parent)
        return RBM_ERROR_MEMORY;
    int64_t count = 0;
    for (int64_t i = 0; i < n_candidates; i++) {
        const int32_t candidate = candidates[i];
        reached[count] = candidate;
        count += !rbm_misses_point(&footprint, points[candidate].at);
    }
    if (cell->kind == RBM_CELL_REGULAR && (count <= WORTH_SPLITTING || cell->variation < 0.01)) {
        if (count && !start(t, cell, points, reached, count))
            return RBM_ERROR_MEMORY;
        return t->iterates.count < SOLVE_AT_ONCE ? RBM_OK : solve(t);
    }
    if (cell->kind != RBM_CELL_REGULAR && cell->kind != RBM_CELL_UNRESOLVED) {
        const int64_t most = MOST_CURVED_CELLS + 40 * t->tree->search->n_centres, all = count;
        count = 0;
        for (int64_t i = 0; i < all; i++) {
            rbm_total *total = totals + reached[i];
            if (cell->stalls >= LONG_STALL &&
                ++t->stalled[reached[i]] > MOST_STALLED_CELLS + 1000 * t->tree->search->n_centres) {
                total->hidden++;
                continue;
            }
            total->hidden += cell->kind == RBM_CELL_SINGULAR;
            total->caustic |= cell->kind == RBM_CELL_CRITICAL || ++t->curved[reached[i]] > most;
            if (cell->kind == RBM_CELL_CURVED && !total->caustic)
                reached[count++] = reached[i];
        }
    }
    if (count) {
        *own = (span){members->count, count};
        *parent = cell;
        members->count += count, spans->count++, t->parents.count++;
    }
    return RBM_OK;
}

/* Appends the sources in those smallest parts of group `g` that a footprint may reach. */
static int32_t *sources_near(const rbm_source_tree *tree, int64_t g, int64_t first,
                             const rbm_footprint *footprint, int32_t *list) {
    const rbm_group *group = tree->groups + g;
    if (!group->count || rbm_misses_box(*footprint, group->centre, group->half))
        return list;
    if (2 * g < tree->n_groups)
        return sources_near(tree, 2 * g + 1, first, footprint,
                            sources_near(tree, 2 * g, first, footprint, list));
    for (int32_t i = 0; i < group->count; i++)
        list[i] = (int32_t)(group->first - first) + i;
    return list + group->count;
}

static rbm_status search_small_group(task *t, int64_t g, const rbm_cell *cells, int64_t count) {
    const rbm_group *group = t->tree->groups + g;
    rbm_splitter splitter = {.probe = &t->probe};
    rbm_status status = RBM_OK;
    memset(t->stalled, 0, (size_t)group->count * sizeof *t->stalled);
    for (int generation = 0; count && status == RBM_OK; generation++) {
        const int now = generation % 2;
        const span *earlier = t->spans[!now].items;
        t->spans[now].count = t->members[now].count = t->parents.count = 0;
        memset(t->curved, 0, (size_t)group->count * sizeof *t->curved);
        for (int64_t i = 0; i < count && status == RBM_OK; i++) {
            int32_t near[SMALL_GROUP], *first = near, *end = near;
            if (!generation) {
                const rbm_footprint footprint = rbm_footprint_of(cells + i);
                end = sources_near(t->tree, g, group->first, &footprint, near);
            } else if (cells[i].half) {
                first = (int32_t *)t->members[!now].items + earlier[i / 4].first;
                end = first + earlier[i / 4].count;
            }
            if (first < end)
                status = sort_out(t, group, cells + i, first, end - first, t->spans + now,
                                  t->members + now);
        }
        count = 4 * t->parents.count;
        rbm_cell *children = rbm_list_room(t->cells + now, count, sizeof *children);
        if (status == RBM_OK)
            status = children ? rbm_cells_split(&splitter, t->parents.items, count / 4, children)
                              : RBM_ERROR_MEMORY;
        cells = children;
    }
    rbm_splitter_free(&splitter);
    return status;
}

/* A cell that is wider than the group would be split again for each part of it. */
static bool is_shared(const rbm_cell *cell, const void *group) {
    const double *half = ((const rbm_group *)group)->half;
    const double radius = cell->half * sqrt(rbm_norm2(cell->middle.jacobian)) + cell->error;
    return (cell->kind != RBM_CELL_REGULAR || cell->variation > 0.1) &&
           !(radius < 0.25 * (half[0] + half[1]));
}

static rbm_refinement refinement_for(const rbm_group *group) {
    return (rbm_refinement){group->centre, group->half,
                            group->count > SMALL_GROUP ? is_shared : NULL, group,
                            MOST_SHARED_CELLS};
}

static rbm_status search_group(task *t, int64_t g, const rbm_cell *cells, int64_t count) {
    const rbm_group *group = t->tree->groups + g;
    if (!group->count)
        return RBM_OK;
    const bool small = group->count <= SMALL_GROUP;
    rbm_splitter splitter = {.probe = &t->probe};
    rbm_list own = {0};
    const rbm_refinement refinement = refinement_for(group);
    rbm_status status = rbm_cells_refine(&splitter, cells, count, &refinement, &own);
    if (small && status == RBM_OK)
        status = search_small_group(t, g, own.items, own.count);
    for (int k = 0; k < 2 && !small && status == RBM_OK; k++)
        status = search_group(t, 2 * g + k, own.items, own.count);
    rbm_list_free(&own);
    rbm_splitter_free(&splitter);
    return status;
}

typedef struct {
    const rbm_source_tree *tree;
    const rbm_team *team;
    rbm_list cells;
} job;

static rbm_status run_task(void *context, int64_t index, int worker) {
    const job *self = context;
    const rbm_source_tree *tree = self->tree;
    task t = {.tree = tree,
              .probe = {tree->search, self->team, worker, NULL, 0},
              .images = tree->images ? tree->images + index : NULL};
    rbm_status status =
        search_group(&t, tree->first_task + index, self->cells.items, self->cells.count);
    if (status == RBM_OK)
        status = solve(&t);
    for (int k = 0; k < 2; k++) {
        rbm_list_free(t.cells + k);
        rbm_list_free(t.spans + k);
        rbm_list_free(t.members + k);
    }
    rbm_list_free(&t.iterates);
    rbm_list_free(&t.parents);
    rbm_free(t.probe.block);
    return status;
}

rbm_status rbm_search_cells(const rbm_source_tree *tree, const rbm_team *team) {
    job self = {tree, team, {0}};
    rbm_probe probe = {tree->search, team, 0, NULL, 0};
    rbm_splitter splitter = {.probe = &probe};
    const rbm_refinement refinement = refinement_for(tree->groups + 1);
    rbm_cell root;
    rbm_status status = rbm_cell_root(&splitter, &root);
    if (status == RBM_OK)
        status = rbm_cells_refine(&splitter, &root, 1, &refinement, &self.cells);
    if (status == RBM_OK)
        status = rbm_team_run(team, tree->first_task, run_task, &self);
    rbm_list_free(&self.cells);
    rbm_splitter_free(&splitter);
    rbm_free(probe.block);
    return status;
}
