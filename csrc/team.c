#include "team.h"

#include "allocate.h"

rbm_status rbm_team_run(const rbm_team *team, int64_t count, rbm_task task, void *job) {
    if (team)
        return team->run(team->context, count, task, job);
    rbm_status status = RBM_OK;
    for (int64_t index = 0; index < count && status == RBM_OK; index++)
        status = task(job, index, 0);
    return status;
}

int rbm_team_workers(const rbm_team *team, int64_t count) {
    return team ? (int)rbm_max(1, rbm_min(team->size, count)) : 1;
}
