/* The core of each point mass: the disc in which its own shear is twice all that the others do. */
#include "images/search.h"
#include "order.h"
#include "tracing/trace.h"
#include "types/bounds.h"
#include "types/multipole.h"

enum { LEAF = 8, RIM = 8, AT_ONCE = 16384, TURNS = 60 };

/* The points are in k-d order, so node n has the halves 2n and 2n + 1. */
typedef struct {
    rbm_point *points;
    int64_t count;
    rbm_box *boxes;
} neighbours;

static rbm_box lay_boxes(const neighbours *all, int64_t node, int64_t first, int64_t size) {
    rbm_box box = {{INFINITY, INFINITY}, {-INFINITY, -INFINITY}};
    for (int64_t k = first; size == LEAF && k < rbm_min(first + size, all->count); k++) {
        const double *at = all->points[k].at;
        rbm_box_include(&box, &(rbm_box){{at[0], at[1]}, {at[0], at[1]}});
    }
    for (int half = 0; size > LEAF && half < 2; half++) {
        const rbm_box part = lay_boxes(all, 2 * node + half, first + half * size / 2, size / 2);
        rbm_box_include(&box, &part);
    }
    return all->boxes[node] = box;
}

static double squared_gap(const rbm_box *box, const double *at) {
    double squared = 0;
    for (int axis = 0; axis < 2; axis++) {
        const double gap = fmax(fmax(box->low[axis] - at[axis], at[axis] - box->high[axis]), 0);
        squared += gap * gap;
    }
    return squared;
}

/* The squared distance to the nearest other spot, if that is below `least`. */
static double nearest_other(const neighbours *all, int64_t node, int64_t first, int64_t size,
                            const double *at, double least) {
    for (int64_t k = first; size == LEAF && k < rbm_min(first + size, all->count); k++) {
        const double dx = all->points[k].at[0] - at[0], dy = all->points[k].at[1] - at[1];
        least = dx || dy ? fmin(least, dx * dx + dy * dy) : least;
    }
    if (size == LEAF)
        return least;
    const double gaps[2] = {squared_gap(all->boxes + 2 * node, at),
                            squared_gap(all->boxes + 2 * node + 1, at)};
    for (int turn = 0, half = gaps[1] < gaps[0]; turn < 2; turn++, half = !half)
        if (gaps[half] < least)
            least =
                nearest_other(all, 2 * node + half, first + half * size / 2, size / 2, at, least);
    return least;
}

/* Starts each core well short of its neighbours, and lists the point masses in k-d order. */
static rbm_status start_cores(int64_t count, rbm_centre *centres, const rbm_team *team,
                              int64_t *todo, int64_t *n_todo) {
    const int64_t size = rbm_power_of_two_from(rbm_max(count, LEAF));
    const neighbours all = {rbm_allocate(count, sizeof *all.points), count,
                            rbm_allocate(2 * size / LEAF, sizeof *all.boxes)};
    rbm_status status = all.points && all.boxes ? RBM_OK : RBM_ERROR_MEMORY;
    for (int64_t k = 0; k < count && status == RBM_OK; k++)
        all.points[k] = (rbm_point){{centres[k].x, centres[k].y}, k};
    if (status == RBM_OK)
        status = rbm_order_spans(all.points, count, INT64_MAX, LEAF, 0, count, team);
    if (status == RBM_OK)
        lay_boxes(&all, 1, 0, size);
    for (const rbm_point *p = all.points; status == RBM_OK && p < all.points + count; p++) {
        rbm_centre *c = centres + p->index;
        if (c->mass) {
            c->core = fmin(0.65 * sqrt(c->mass),
                           0.4 * sqrt(nearest_other(&all, 1, 0, size, p->at, 3 * c->mass)));
            todo[(*n_todo)++] = p->index;
        }
    }
    rbm_free(all.points);
    rbm_free(all.boxes);
    return status;
}

/* Describes the other lenses around a core. If it is too wide, narrows it and returns false. */
static bool fit_core(rbm_centre *c, double (*x)[2], double (*y)[2], double (*change)[4][2],
                     double step) {
    double stretch = 0;
    memset(c->source, 0, sizeof c->source);
    memset(c->jacobian, 0, sizeof c->jacobian);
    for (int k = 0; k < RIM; k++) {
        x[k][0] -= c->x, x[k][1] -= c->y;
        const double squared = x[k][0] * x[k][0] + x[k][1] * x[k][1], own = c->mass / squared;
        double j[2][2];
        for (int a = 0; a < 2; a++) {
            c->source[a] += (y[k][a] += own * x[k][a]) / RIM;
            for (int b = 0; b < 2; b++) {
                j[a][b] = (a == b) - (change[k][b][a] - change[k][b + 2][a]) / (2 * step) +
                          own * ((a == b) - 2 * x[k][a] * x[k][b] / squared);
                c->jacobian[a][b] += j[a][b] / RIM;
            }
        }
        stretch = fmax(stretch, rbm_stretch(j[0][0], j[0][1], j[1][0], j[1][1], 1));
    }
    c->spread = c->bend = 0;
    for (int k = 0; k < RIM; k++) {
        const double dx = y[k][0] - c->source[0], dy = y[k][1] - c->source[1];
        c->spread = fmax(c->spread, hypot(dx, dy));
        c->bend =
            fmax(c->bend, hypot(dx - c->jacobian[0][0] * x[k][0] - c->jacobian[0][1] * x[k][1],
                                dy - c->jacobian[1][0] * x[k][0] - c->jacobian[1][1] * x[k][1]));
    }
    stretch = fmax(stretch, c->spread / c->core);
    const bool wide = 2 * stretch * c->core * c->core > c->mass;
    c->core = wide ? 0.97 * sqrt(c->mass / (2 * stretch)) : c->core;
    return !wide;
}

rbm_status rbm_find_cores(const rbm_lens *lens, double step, int64_t count, rbm_centre *centres,
                          const rbm_team *team) {
    const int64_t room = RIM * rbm_min(count, AT_ONCE);
    int64_t *todo = rbm_allocate(count, sizeof *todo), n_todo = 0;
    double (*x)[2] = rbm_allocate(6 * room, sizeof *x), ring[RIM][2];
    rbm_status status =
        todo && x ? start_cores(count, centres, team, todo, &n_todo) : RBM_ERROR_MEMORY;
    for (int k = 0; k < RIM; k++)
        ring[k][0] = cos((k + 0.3) * 0.7853981633974483),
        ring[k][1] = sin((k + 0.3) * 0.7853981633974483);
    for (int turn = 0; turn < TURNS && n_todo && status == RBM_OK; turn++) {
        double (*y)[2] = x + room, (*change)[4][2] = (void *)(x + 2 * room);
        int64_t left = 0;
        for (int64_t first = 0; first < n_todo && status == RBM_OK; first += AT_ONCE) {
            const int64_t some = rbm_min(AT_ONCE, n_todo - first);
            for (int64_t k = 0; k < some * RIM; k++) {
                const rbm_centre *c = centres + todo[first + k / RIM];
                x[k][0] = c->x + c->core * ring[k % RIM][0];
                x[k][1] = c->y + c->core * ring[k % RIM][1];
            }
            status = rbm_trace_bundles(
                lens, 0, NULL, some * RIM, x[0], step, 4,
                &(rbm_bundle_results){.source = y[0], .change = change[0][0]}, NULL, team);
            for (int64_t k = 0; k < some && status == RBM_OK; k++)
                if (!fit_core(centres + todo[first + k], x + k * RIM, y + k * RIM, change + k * RIM,
                              step))
                    todo[left++] = todo[first + k];
        }
        n_todo = left;
    }
    rbm_free(todo);
    rbm_free(x);
    return status;
}
