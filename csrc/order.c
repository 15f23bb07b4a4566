#include "order.h"

#include <math.h>
#include <stdbool.h>

#include "allocate.h"

enum { SAMPLES = 31, IN_CACHE = 16384 };

/* The k-th of a low-discrepancy sequence of indices, which no regular layout falls in step with. */
static int64_t sample(int64_t k, int64_t count) {
    return (int64_t)((double)(uint32_t)((uint32_t)k * 2654435769u) * 0x1p-32 * (double)count);
}

static int longer_axis(const rbm_point *points, int64_t count) {
    double low[2] = {INFINITY, INFINITY}, high[2] = {-INFINITY, -INFINITY};
    for (int64_t k = 0; k < rbm_min(count, SAMPLES); k++) {
        const double *at = points[count > SAMPLES ? sample(k, count) : k].at;
        for (int axis = 0; axis < 2; axis++) {
            low[axis] = at[axis] < low[axis] ? at[axis] : low[axis];
            high[axis] = at[axis] > high[axis] ? at[axis] : high[axis];
        }
    }
    return high[1] - low[1] > high[0] - low[0];
}

/* A value near the one of this rank, erring towards the middle, so that the rank then lies in the
 * smaller part. */
static double pivot(const rbm_point *points, int64_t count, int64_t rank, int axis) {
    const int n = count > 4096 ? SAMPLES : count > 96 ? 9 : 3;
    double values[SAMPLES];
    for (int k = 0; k < n; k++)
        values[k] = points[sample(k + 1, count)].at[axis];
    int wanted = (int)((double)rank / (double)count * n);
    wanted += (wanted < n / 4) - (wanted > n - 1 - n / 4);
    double best = INFINITY; /* the least value with more than `wanted` at or below it */
    for (int k = 0; k < n; k++) {
        int below = 0;
        for (int other = 0; other < n; other++)
            below += values[other] <= values[k];
        double candidate = (double[]){INFINITY, values[k]}[below > wanted];
        best = candidate < best ? candidate : best;
    }
    return best;
}

/* Moves the points below `limit` to the front, without a branch on the data. */
static int64_t partition(rbm_point *points, int64_t count, int axis, double limit) {
    int64_t below = 0;
    for (int64_t i = 0; i < count; i++) {
        bool moves = points[i].at[axis] < limit;
        rbm_point point = points[i];
        points[i] = points[below];
        points[below] = point;
        below += moves;
    }
    return below;
}

/* Brings the `rank` lowest points along the longer side to the front. */
static void split(rbm_point *points, int64_t count, int64_t rank) {
    const int axis = longer_axis(points, count);
    while (rank > 0 && rank < count) {
        double limit = pivot(points, count, rank, axis);
        int64_t below = partition(points, count, axis, limit);
        if (below == 0) { /* The pivot is the least value; set its equals aside. */
            below = partition(points, count, axis, nextafter(limit, INFINITY));
            if (below >= rank)
                return;
        }
        if (below > rank)
            count = below;
        else
            points += below, count -= below, rank -= below;
    }
}

void rbm_order(rbm_point *points, int64_t count, int64_t cell) {
    if (count <= cell)
        return;
    int64_t half = rbm_power_of_two_from(count) / 2;
    split(points, count, half);
    rbm_order(points, half, cell);
    rbm_order(points + half, count - half, cell);
}

typedef struct {
    rbm_point *points;
    int64_t count, size, cell, first_run;
} level;

static rbm_status order_task(void *context, int64_t task, int worker) {
    (void)worker;
    const level *self = context;
    int64_t first = (self->first_run + task) * self->size;
    rbm_order(self->points + first, rbm_min(self->size, self->count - first), self->cell);
    return RBM_OK;
}

rbm_status rbm_order_spans(rbm_point *points, int64_t count, int64_t span, int64_t cell,
                           int64_t first, int64_t end, const rbm_team *team) {
    rbm_status status = RBM_OK;
    level self = {points, count, 0, rbm_min(span, rbm_power_of_two_from(count)), 0};
    while (self.cell > cell && status == RBM_OK) {
        self.size = self.cell;
        self.cell = self.size > IN_CACHE ? self.size / 2 : cell;
        self.first_run = first / self.size;
        status =
            rbm_team_run(team, rbm_divide_up(end, self.size) - self.first_run, order_task, &self);
    }
    return status;
}
