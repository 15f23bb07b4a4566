#include "histograms/mixture.h"

#include "isa/choose.h"

enum { A_TASK = 4096 };

typedef struct {
    const rbm_kernels *kernels;
    const rbm_mixture *mixture;
    const rbm_observations *all;
} job;

static rbm_status run_task(void *context, int64_t task, int worker) {
    (void)worker;
    const job *self = context;
    const rbm_observations *o = self->all;
    const int64_t first = task * A_TASK;
    self->kernels->log_mixture(self->mixture,
                               &(rbm_observations){rbm_min(A_TASK, o->count - first),
                                                   o->row + first, o->value + first,
                                                   o->sigma + first, o->log_density + first});
    return RBM_OK;
}

rbm_status rbm_log_mixture(const rbm_mixture *mixture, const rbm_observations *observations,
                           const rbm_team *team) {
    job self = {rbm_kernels_choose(), mixture, observations};
    if (!self.kernels)
        return RBM_ERROR_ISA;
    return rbm_team_run(team, rbm_divide_up(observations->count, A_TASK), run_task, &self);
}
