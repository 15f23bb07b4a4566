#include "team.h"

#include "allocate.h"
#include "float_mode.h"

typedef struct {
    rbm_task task;
    void *job;
} bound_task;

/* Borrowed threads have floating-point modes of their own. */
static rbm_status run_in_default_mode(void *context, int64_t index, int worker) {
    const bound_task *self = context;
    rbm_float_mode host = rbm_float_enter();
    rbm_status status = self->task(self->job, index, worker);
    rbm_float_leave(host);
    return status;
}

rbm_status rbm_team_run(const rbm_team *team, int64_t count, rbm_task task, void *job) {
    if (team)
        return team->run(team->context, count, run_in_default_mode, &(bound_task){task, job});
    rbm_status status = RBM_OK;
    for (int64_t index = 0; index < count && status == RBM_OK; index++)
        status = task(job, index, 0);
    return status;
}

int rbm_team_workers(const rbm_team *team, int64_t count) {
    return team ? (int)rbm_max(1, rbm_min(team->size, count)) : 1;
}

rbm_status rbm_team_poll(const rbm_team *team, int worker) {
    return team ? team->poll(team->context, worker) : RBM_OK;
}
