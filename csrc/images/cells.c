#include "images/cells.h"

enum { SPLIT_AT_ONCE = 1024, SAMPLES_A_SPLIT = 13, LIST_BLOCK = 16384 };

/* Up to this variation Newton's method converges from anywhere in a cell. */
static const double regular_below = 0.4;
/* A centre within this many half diagonals spoils what a cell's corners say of it. */
static const double too_near = 2;
static const double root_two = 1.4142135623730951;

static const int corner_of[4][2] = {{-1, -1}, {1, -1}, {1, 1}, {-1, 1}};

static inline double larger(double a, double b) { return a > b || a != a ? a : b; }

static int32_t *list_room(rbm_splitter *s, int64_t count) {
    if (count > s->n_free || !s->free_room) {
        const int64_t size = rbm_max(2 * count, LIST_BLOCK);
        int32_t **block = rbm_list_room(&s->blocks, 1, sizeof *block);
        if (!block || !(*block = rbm_allocate(size, sizeof **block)))
            return NULL;
        s->blocks.count++;
        s->free_room = *block;
        s->n_free = size;
    }
    return s->free_room;
}

void rbm_splitter_free(rbm_splitter *s) {
    for (int64_t i = 0; i < s->blocks.count; i++)
        rbm_free(((int32_t **)s->blocks.items)[i]);
    rbm_list_free(&s->blocks);
    rbm_list_free(&s->samples);
}

rbm_status rbm_cell_root(rbm_splitter *s, rbm_cell *root) {
    const rbm_search *search = s->probe->search;
    int32_t *all = list_room(s, search->n_centres);
    if (!all)
        return RBM_ERROR_MEMORY;
    for (int32_t j = 0; j < search->n_centres; j++)
        all[j] = j;
    s->free_room += search->n_centres;
    s->n_free -= search->n_centres;
    *root = (rbm_cell){.middle = {.x = search->middle[0],
                                  .y = search->middle[1],
                                  .source_x = NAN,
                                  .source_y = NAN},
                       .half = search->half,
                       .error = INFINITY,
                       .least_change = INFINITY,
                       .centres = all,
                       .n_centres = (int32_t)search->n_centres};
    return RBM_OK;
}

static void take_out(const rbm_centre *point, rbm_sample *s) {
    const double dx = s->x - point->x, dy = s->y - point->y, inverse = 1 / (dx * dx + dy * dy),
                 strength = point->mass * inverse;
    const double along = strength * inverse * (dy * dy - dx * dx),
                 across = -2 * strength * inverse * dx * dy;
    s->source_x += strength * dx;
    s->source_y += strength * dy;
    s->jacobian.xx += along;
    s->jacobian.xy += across;
    s->jacobian.yx += across;
    s->jacobian.yy -= along;
}

/* What the centres that are near mean for a cell. */
typedef struct {
    double bound; /* on their deflection outside the cores */
    int n_too_near, n_cores;
    bool in_core, hides;
} neighbours;

/* Lists the cell's centres, and takes the point masses that are too near out of its five samples.
 * A far star's cell can then be left out without ever being resolved. */
static neighbours find_centres(const rbm_search *search, const rbm_cell *parent, rbm_cell *cell,
                               int32_t *list, rbm_sample *samples) {
    const double diagonal = root_two * cell->half;
    neighbours found = {0};
    for (int32_t k = 0; k < parent->n_centres; k++) {
        const rbm_centre *centre = search->centres + parent->centres[k];
        const double dx = centre->x - samples->x, dy = centre->y - samples->y,
                     squared = dx * dx + dy * dy, within = too_near * diagonal + centre->core;
        if (squared >= within * within || diagonal < centre->smooth)
            continue;
        const double distance = sqrt(squared);
        list[cell->n_centres++] = parent->centres[k];
        found.n_cores += distance - diagonal < centre->core;
        if (distance + diagonal <= centre->core) {
            found.in_core = true;
            found.hides |= !centre->mass && isfinite(centre->bound) && fabs(dx) <= cell->half &&
                           fabs(dy) <= cell->half;
        }
        if (distance >= too_near * diagonal)
            continue;
        found.n_too_near++;
        found.bound += centre->mass ? centre->mass / larger(centre->core, distance - diagonal)
                                    : 3 * centre->bound;
        for (int i = 0; i < 5 && centre->mass; i++)
            take_out(centre, samples + i);
    }
    return found;
}

static inline rbm_matrix combined(rbm_matrix a, double weight, rbm_matrix b) {
    return (rbm_matrix){a.xx + weight * b.xx, a.xy + weight * b.xy, a.yx + weight * b.yx,
                        a.yy + weight * b.yy};
}

/* Fits the linear map, and returns the largest departure from it that the corners show. */
static double fit(rbm_cell *cell, const rbm_sample *samples) {
    const rbm_matrix m = samples->jacobian;
    const double h = cell->half, per_width = 0.25 / h;
    double bend = 0, change = 0, variation = 0;
    cell->middle = *samples;
    for (int k = 0; k < 4; k++) {
        const rbm_sample *corner = samples + 1 + k;
        const double dx = corner->x - samples->x, dy = corner->y - samples->y;
        const double ex = corner->source_x - samples->source_x - m.xx * dx - m.xy * dy,
                     ey = corner->source_y - samples->source_y - m.yx * dx - m.yy * dy;
        const rbm_matrix d = combined(corner->jacobian, -1, m);
        const rbm_matrix relative = {m.yy * d.xx - m.xy * d.yx, m.yy * d.xy - m.xy * d.yy,
                                     m.xx * d.yx - m.yx * d.xx, m.xx * d.yy - m.yx * d.xy};
        bend = larger(bend, ex * ex + ey * ey);
        change = larger(change, rbm_norm2(d));
        variation = larger(variation, rbm_norm2(relative));
        for (int axis = 0; axis < 2; axis++)
            cell->slope[axis] = combined(cell->slope[axis], corner_of[k][axis] * per_width, d);
        cell->determinant[k] = rbm_determinant(corner->jacobian);
    }
    cell->change = sqrt(change);
    cell->variation = sqrt(variation) / fabs(rbm_determinant(m));
    return larger(sqrt(bend), cell->change * h / 2);
}

static bool is_too_wide(const rbm_search *s, const rbm_cell *cell) {
    const double dx = cell->middle.x - s->focus[0], dy = cell->middle.y - s->focus[1];
    return cell->half > s->widest &&
           cell->half * cell->half > s->grading * s->grading * (dx * dx + dy * dy);
}

static void describe(const rbm_search *search, const rbm_cell *parent, rbm_cell *cell,
                     int32_t *list, rbm_sample *samples) {
    *cell = (rbm_cell){.half = parent->half / 2, .centres = list};
    const neighbours near = find_centres(search, parent, cell, list, samples);
    const double bend = fit(cell, samples), noise = rbm_noise(search, samples);
    const bool too_wide = is_too_wide(search, cell);
    const bool smallest =
        cell->half < 1e-15 * (fabs(samples->x) + fabs(samples->y)) + 1e-17 * search->half;
    cell->error = too_wide ? INFINITY : search->safety * bend + near.bound + noise;
    const bool unknown = near.n_too_near || too_wide,
               fell = cell->change < 0.75 * parent->least_change;
    cell->least_change = unknown ? INFINITY : fell ? cell->change : parent->least_change;
    cell->stalls = unknown || fell ? 0 : parent->stalls + 1;
    if (near.in_core) {
        cell->kind = RBM_CELL_SINGULAR;
        cell->half *= near.hides;
    } else if (too_wide || near.n_too_near || near.n_cores > 1) {
        cell->kind = smallest ? RBM_CELL_SINGULAR : RBM_CELL_UNRESOLVED;
    } else if (cell->variation < regular_below) {
        cell->kind = RBM_CELL_REGULAR;
    } else if (smallest || bend < noise / 16) {
        cell->kind = bend < 1e3 * cell->half ? RBM_CELL_CRITICAL : RBM_CELL_SINGULAR;
    } else {
        cell->kind = RBM_CELL_CURVED;
    }
}

/* A parent's samples are a 3 by 3 grid, and then the middles of its children. */
static rbm_status split_some(rbm_splitter *s, const rbm_cell *const *parents, int64_t count,
                             rbm_cell *children) {
    rbm_sample *all = rbm_list_room(&s->samples, SAMPLES_A_SPLIT * count, sizeof *all);
    if (!all)
        return RBM_ERROR_MEMORY;
    for (int64_t i = 0; i < count; i++) {
        const rbm_sample *middle = &parents[i]->middle;
        for (int k = 0; k < SAMPLES_A_SPLIT; k++) {
            rbm_sample *sample = all + SAMPLES_A_SPLIT * i + k;
            sample->x = middle->x + parents[i]->half * (k < 9 ? k % 3 - 1 : (k - 9) % 2 - 0.5);
            sample->y = middle->y + parents[i]->half * (k < 9 ? k / 3 - 1 : (k - 9) / 2 - 0.5);
        }
    }
    const rbm_status status = rbm_probe_run(s->probe, all, sizeof *all, SAMPLES_A_SPLIT * count);
    for (int64_t i = 0; i < 4 * count && status == RBM_OK; i++) {
        const rbm_sample *own = all + SAMPLES_A_SPLIT * (i / 4), *low = own + i % 2 + i % 4 / 2 * 3;
        rbm_sample samples[5] = {own[9 + i % 4], low[0], low[1], low[4], low[3]};
        int32_t *list = list_room(s, parents[i / 4]->n_centres);
        if (!list)
            return RBM_ERROR_MEMORY;
        describe(s->probe->search, parents[i / 4], children + i, list, samples);
        s->free_room += children[i].n_centres;
        s->n_free -= children[i].n_centres;
    }
    return status;
}

rbm_status rbm_cells_split(rbm_splitter *s, const rbm_cell *const *parents, int64_t count,
                           rbm_cell *children) {
    rbm_status status = RBM_OK;
    for (int64_t i = 0; i < count && status == RBM_OK; i += SPLIT_AT_ONCE)
        status = split_some(s, parents + i, rbm_min(SPLIT_AT_ONCE, count - i), children + 4 * i);
    return status;
}

rbm_status rbm_cells_refine(rbm_splitter *s, const rbm_cell *cells, int64_t count,
                            const rbm_refinement *r, rbm_list *out) {
    const rbm_cell *parents[SPLIT_AT_ONCE / 4];
    rbm_list children = {0};
    rbm_status status = RBM_OK;
    for (int64_t i = 0; i < count && status == RBM_OK;) {
        int64_t n_parents = 0;
        for (; i < count && n_parents < SPLIT_AT_ONCE / 4 && status == RBM_OK; i++) {
            rbm_cell *room;
            if (!cells[i].half || rbm_misses_box(rbm_footprint_of(cells + i), r->centre, r->half))
                continue;
            if (cells[i].kind < RBM_CELL_SINGULAR && out->count < r->most && r->wants_split &&
                r->wants_split(cells + i, r->context))
                parents[n_parents++] = cells + i;
            else if ((room = rbm_list_room(out, 1, sizeof *room)))
                *room = cells[i], out->count++;
            else
                status = RBM_ERROR_MEMORY;
        }
        if (!n_parents || status != RBM_OK)
            break;
        rbm_cell *room = rbm_list_room(&children, 4 * n_parents, sizeof *room);
        status = room ? rbm_cells_split(s, parents, n_parents, room) : RBM_ERROR_MEMORY;
        if (status == RBM_OK)
            status = rbm_cells_refine(s, room, 4 * n_parents, r, out);
    }
    rbm_list_free(&children);
    return status;
}
