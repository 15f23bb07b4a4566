/* A task owns a band of rows of one copy's grids, and picks the particles for it out of all. So no
 * cell is shared, and each adds up its particles in their own order, whatever the team. */
#include "cones/project.h"

#include <math.h>
#include <stdbool.h>

#include "allocate.h"

enum { AT_ONCE = 512 };

typedef struct {
    const rbm_projection *p;
    int64_t bands;
} job;

/* Coordinate `k` of the copy, from 0 up to 1, or NaN if the position is wild. */
static inline double place(const rbm_projection *p, const rbm_copy *copy, int k, int64_t i,
                           const bool single) {
    const int64_t at = 3 * i + (int64_t)copy->axis[k];
    double u = (single ? ((const float *)p->positions)[at] : ((const double *)p->positions)[at]) *
                   copy->scale[k] +
               copy->shift[k];
    u = fabs(u) < 1024 ? u + 1024 : NAN;
    return u - ((u - 0.5 + 0x1.8p52) - 0x1.8p52);
}

static inline __attribute__((always_inline)) rbm_status
project_band(const rbm_projection *projection, const rbm_copy *turned, int64_t low, int64_t high,
             const bool single) {
    const rbm_projection p = *projection;
    const rbm_copy copy = *turned;
    const int64_t n = p.n_grid, n_slabs = (int64_t)copy.n_slabs;
    const double size = (double)n, *ends = p.slab_ends + (int64_t)copy.first_slab;
    for (int64_t first = 0; first < p.n_particles; first += AT_ONCE) {
        int64_t picked[AT_ONCE], count = 0;
        double rows[AT_ONCE];
        for (int64_t i = first; i < rbm_min(first + AT_ONCE, p.n_particles); i++) {
            /* A particle lies between row - 1 and row, where row n is row 0 again. */
            const double row = rows[count] = place(&p, &copy, 1, i, single) * size + 0.5;
            picked[count] = i;
            count += (!(row < (double)low) & !(row >= (double)(high + 1))) |
                     ((low == 0) & (row >= size)) | ((high == n) & (row < 1));
        }
        for (int64_t k = 0; k < count; k++) {
            const double column = place(&p, &copy, 0, picked[k], single) * size + 0.5;
            const double depth = place(&p, &copy, 2, picked[k], single);
            if (isnan(rows[k] + column + depth))
                return RBM_ERROR_POSITION;
            int64_t slab = 0;
            for (int64_t s = 0; s < n_slabs; s++)
                slab += depth > ends[s];
            if (slab == n_slabs) /* behind the source */
                continue;
            double *grid = p.grids + ((int64_t)copy.first_slab + slab) * n * n;
            const int64_t i = (int64_t)column, j = (int64_t)rows[k];
            const int64_t left = i ? i - 1 : n - 1, right = i < n ? i : 0,
                          below = j ? j - 1 : n - 1, above = j < n ? j : 0;
            const double mass = p.masses ? p.masses[picked[k]] : p.mass,
                         to_right = column - (double)i;
            const double upper = mass * (rows[k] - (double)j), lower = mass - upper;
            if (below >= low && below < high) {
                grid[below * n + left] += lower * (1 - to_right);
                grid[below * n + right] += lower * to_right;
            }
            if (above >= low && above < high) {
                grid[above * n + left] += upper * (1 - to_right);
                grid[above * n + right] += upper * to_right;
            }
        }
    }
    return RBM_OK;
}

static rbm_status project_task(void *context, int64_t task, int worker) {
    (void)worker;
    const job *self = context;
    const rbm_projection *p = self->p;
    const rbm_copy *copy = p->copies + task / self->bands;
    const int64_t band = task % self->bands, low = p->n_grid * band / self->bands,
                  high = p->n_grid * (band + 1) / self->bands;
    return p->single_precision ? project_band(p, copy, low, high, true)
                               : project_band(p, copy, low, high, false);
}

rbm_status rbm_project(const rbm_projection *p, const rbm_team *team) {
    if (!p->n_copies)
        return RBM_OK;
    const int64_t workers = rbm_team_workers(team, p->n_particles / 4096);
    job self = {p, rbm_min(rbm_divide_up(workers, p->n_copies), p->n_grid)};
    return rbm_team_run(team, p->n_copies * self.bands, project_task, &self);
}
