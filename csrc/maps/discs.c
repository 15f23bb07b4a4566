#include "maps/discs.h"

#include <math.h>

#include "arithmetic.h"

enum { TIMES_A_TASK = 32, FEWEST_STRIPS = 64 };

static double sum_up_to(const double *row, double x) {
    const int64_t pixel = (int64_t)x;
    return row[pixel] + (x - (double)pixel) * (row[pixel + 1] - row[pixel]);
}

/* Each strip of a row takes the chords through its middle. Their area stands for the discs', so a
 * uniform map gives its own value exactly. */
static double average(const rbm_discs *d, const double centre[2], const double radius[2]) {
    const double bottom = fmax(centre[1] - radius[1], 0),
                 top = fmin(centre[1] + radius[1], (double)d->ny), per_radius = 1 / radius[1];
    const double x = centre[0], widest = fmax(fmin(radius[0], fmin(x, (double)d->nx - x)), 0);
    double flux = 0, area = 0;
    for (int64_t iy = (int64_t)bottom; (double)iy < top; iy++) {
        const double *row = d->sums + iy * (d->nx + 2), low = fmax((double)iy, bottom);
        const double span = fmin((double)iy + 1, top) - low,
                     strips = ceil(span * per_radius * (FEWEST_STRIPS / 2)), height = span / strips;
        for (double strip = 0.5; strip < strips; strip++) {
            const double up = (low + strip * height - centre[1]) * per_radius;
            const double *layer = d->layers, *end = layer + 2 * d->n_layers;
            for (; layer < end && layer[0] > fabs(up); layer += 2) {
                const double half = widest * sqrt(layer[0] * layer[0] - up * up);
                flux += height * layer[1] * (sum_up_to(row, x + half) - sum_up_to(row, x - half));
                area += height * layer[1] * 2 * half;
            }
        }
    }
    return flux / area;
}

static rbm_status run_task(void *context, int64_t task, int worker) {
    (void)worker;
    const rbm_discs *d = context;
    const int64_t end = rbm_min((task + 1) * TIMES_A_TASK, d->n_tracks * d->n_times);
    for (int64_t k = task * TIMES_A_TASK; k < end; k++) {
        const double *radius = d->radii + 2 * (k % d->n_times);
        if (radius[0] > 0)
            d->means[k] = average(d, d->centres + 2 * k, radius);
    }
    return RBM_OK;
}

rbm_status rbm_average_discs(const rbm_discs *discs, const rbm_team *team) {
    rbm_discs own = *discs;
    return rbm_team_run(team, rbm_divide_up(own.n_tracks * own.n_times, TIMES_A_TASK), run_task,
                        &own);
}
