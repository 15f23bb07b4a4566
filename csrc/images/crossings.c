/* The cells that critical curves cross, each split until its piece of curve is nearly straight. */
#include "float_mode.h"
#include "images/cells.h"

enum { MOST_STALLS = 7, ROOT_STEPS = 5, MOST_CELLS = 1 << 22 };

/* The determinant's largest departure from a plane, against the plane's own range in the cell. */
static const double straight_below = 0.12;

/* Beside the centre of an isothermal sphere, the determinant is lost to rounding. Across a jump
 * or a ring of poles, it changes sign without passing through 0. */
static bool is_unknown(const rbm_cell *cell) {
    return cell->kind == RBM_CELL_SINGULAR || rbm_norm2(cell->middle.jacobian) > 1e12 ||
           (cell->stalls >= MOST_STALLS && cell->change > 1);
}

static bool is_bent(const rbm_cell *cell) {
    if (cell->kind != RBM_CELL_CURVED)
        return cell->kind == RBM_CELL_UNRESOLVED;
    const double *d = cell->determinant, middle = rbm_determinant(cell->middle.jacobian);
    const double range = fmax(fabs(d[2] - d[0]), fabs(d[3] - d[1])) / 2;
    const double departure =
        fmax(fabs((d[0] + d[2]) / 2 - middle), fabs((d[1] + d[3]) / 2 - middle));
    const bool far_from_zero = fabs(middle) > 2 * (range + departure);
    const bool uniform = cell->change < 1e-3 * sqrt(rbm_norm2(cell->middle.jacobian));
    return !uniform && !(departure < straight_below * range) && !far_from_zero &&
           cell->stalls < MOST_STALLS;
}

typedef struct {
    const rbm_search *search;
    const rbm_team *team;
    const double *centre, *half_width;
    rbm_list cells;
    rbm_list *found; /* for each of the cells */
} job;

static bool is_wide(const rbm_cell *cell, const void *context) {
    return is_bent(cell) && cell->half > ((const job *)context)->search->half / 24;
}

static bool needs_splitting(const rbm_cell *cell, const void *context) {
    (void)context;
    return is_bent(cell);
}

/* A root of the determinant on an edge of a cell, between two points where its signs differ. */
typedef struct {
    rbm_sample at;
    double end[2][2], value[2];
    double half;
} bracket;

/* Adds a bracket for each place where a curve enters the cell, and one for where it next leaves. */
static bool add_brackets(const rbm_cell *cell, rbm_list *brackets) {
    static const int corner[4][2] = {{-1, -1}, {1, -1}, {1, 1}, {-1, 1}};
    const double *d = cell->determinant;
    for (int enters = 0; enters < 4; enters++) {
        if (!(d[enters] > 0 && d[(enters + 1) % 4] <= 0))
            continue;
        int leaves = (enters + 1) % 4;
        while (!(d[(leaves + 1) % 4] > 0))
            leaves = (leaves + 1) % 4;
        bracket *room = rbm_list_room(brackets, 2, sizeof *room);
        if (!room)
            return false;
        for (int k = 0; k < 4; k++) {
            const int at = ((k / 2 ? leaves : enters) + k % 2) % 4;
            room[k / 2].end[k % 2][0] = cell->middle.x + cell->half * corner[at][0];
            room[k / 2].end[k % 2][1] = cell->middle.y + cell->half * corner[at][1];
            room[k / 2].value[k % 2] = d[at];
            room[k / 2].half = cell->half;
        }
        brackets->count += 2;
    }
    return true;
}

static void guess(bracket *b) {
    double share = b->value[1] / (b->value[1] - b->value[0]);
    share = share >= 0 && share <= 1 ? share : 0.5;
    b->at.x = b->end[1][0] + share * (b->end[0][0] - b->end[1][0]);
    b->at.y = b->end[1][1] + share * (b->end[0][1] - b->end[1][1]);
}

/* The Anderson-Bjorck rule: false position, which scales the end that it keeps. */
static rbm_status find_roots(rbm_probe *probe, bracket *all, int64_t count) {
    rbm_status status = RBM_OK;
    for (int64_t i = 0; i < count; i++)
        guess(all + i);
    for (int step = 0; step < ROOT_STEPS && status == RBM_OK; step++) {
        status = rbm_probe_run(probe, &all->at, sizeof *all, count);
        for (bracket *b = all; b < all + count && status == RBM_OK; b++) {
            const double value = rbm_determinant(b->at.jacobian), scale = 1 - value / b->value[1];
            if ((value > 0) == (b->value[1] > 0)) {
                b->value[0] *= scale > 0 ? scale : 0.5;
            } else {
                memcpy(b->end[0], b->end[1], sizeof b->end[0]);
                b->value[0] = b->value[1];
            }
            b->end[1][0] = b->at.x, b->end[1][1] = b->at.y, b->value[1] = value;
            guess(b);
        }
    }
    return status;
}

static rbm_status run_task(void *context, int64_t index, int worker) {
    const job *self = context;
    const rbm_refinement refinement = {self->centre, self->half_width, needs_splitting, self,
                                       MOST_CELLS};
    rbm_probe probe = {self->search, self->team, worker, NULL, 0};
    rbm_splitter splitter = {.probe = &probe};
    rbm_list cells = {0}, brackets = {0};
    rbm_status status = rbm_cells_refine(&splitter, (const rbm_cell *)self->cells.items + index, 1,
                                         &refinement, &cells);
    for (int64_t i = 0; i < cells.count && status == RBM_OK; i++) {
        const rbm_cell *cell = (const rbm_cell *)cells.items + i;
        if (!is_unknown(cell) && !add_brackets(cell, &brackets))
            status = RBM_ERROR_MEMORY;
    }
    bracket *roots = brackets.items;
    if (status == RBM_OK && brackets.count)
        status = find_roots(&probe, roots, brackets.count);
    rbm_crossing *found = rbm_list_room(self->found + index, brackets.count / 2, sizeof *found);
    status = found ? status : RBM_ERROR_MEMORY;
    for (int64_t i = 0; i < brackets.count && status == RBM_OK; i += 2, self->found[index].count++)
        found[i / 2] = (rbm_crossing){
            {roots[i].at.x, roots[i].at.y}, {roots[i + 1].at.x, roots[i + 1].at.y}, roots[i].half};
    rbm_list_free(&brackets);
    rbm_list_free(&cells);
    rbm_splitter_free(&splitter);
    rbm_free(probe.block);
    return status;
}

static rbm_status find(job *self, rbm_list *crossings) {
    rbm_probe probe = {self->search, self->team, 0, NULL, 0};
    rbm_splitter splitter = {.probe = &probe};
    rbm_cell root;
    rbm_status status = rbm_cell_root(&splitter, &root);
    if (status == RBM_OK)
        status = rbm_cells_refine(
            &splitter, &root, 1,
            &(rbm_refinement){self->centre, self->half_width, is_wide, self, MOST_CELLS},
            &self->cells);
    if (status == RBM_OK && !(self->found = rbm_allocate(self->cells.count, sizeof *self->found)))
        status = RBM_ERROR_MEMORY;
    if (status == RBM_OK) {
        memset(self->found, 0, (size_t)self->cells.count * sizeof *self->found);
        status = rbm_team_run(self->team, self->cells.count, run_task, self);
        const rbm_status joined =
            rbm_lists_join(self->found, self->cells.count, sizeof(rbm_crossing), crossings);
        status = status == RBM_OK ? joined : status;
    }
    rbm_free(self->found);
    rbm_list_free(&self->cells);
    rbm_splitter_free(&splitter);
    rbm_free(probe.block);
    return status;
}

rbm_status rbm_find_crossings(const rbm_search *search, const double centre[2],
                              const double half_width[2], rbm_list *crossings,
                              const rbm_team *team) {
    job self = {search, team, centre, half_width, {0}, NULL};
    RBM_RETURN_IN_DEFAULT_MODE(find(&self, crossings));
}
