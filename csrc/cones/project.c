/* A task owns a band of rows of one copy's grids, and picks the particles for it out of all. So no
 * cell is shared, and each adds up its particles in their own order, whatever the team. */
#include "cones/project.h"

#include "allocate.h"
#include "isa/choose.h"

typedef struct {
    const rbm_projection *p;
    const rbm_kernels *kernels;
    int64_t bands;
} job;

static rbm_status project_task(void *context, int64_t task, int worker) {
    (void)worker;
    const job *self = context;
    const rbm_projection *p = self->p;
    const rbm_copy *copy = p->copies + task / self->bands;
    const int64_t band = task % self->bands, low = p->n_grid * band / self->bands,
                  high = p->n_grid * (band + 1) / self->bands;
    return self->kernels->deposit_band(p, copy, low, high) ? RBM_OK : RBM_ERROR_POSITION;
}

rbm_status rbm_project(const rbm_projection *p, const rbm_team *team) {
    if (!p->n_copies)
        return RBM_OK;
    const int64_t workers = rbm_team_workers(team, p->n_particles / 4096);
    job self = {p, rbm_kernels_choose(), rbm_min(rbm_divide_up(workers, p->n_copies), p->n_grid)};
    return !self.kernels ? RBM_ERROR_ISA
                         : rbm_team_run(team, p->n_copies * self.bands, project_task, &self);
}
