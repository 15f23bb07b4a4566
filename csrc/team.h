/* How the core borrows threads: it cuts a job into tasks, and the caller's team runs them. */
#ifndef RBM_TEAM_H
#define RBM_TEAM_H

#include "fastrbm.h"

/* `worker` is below the team's size, and no two running tasks share one. */
typedef rbm_status (*rbm_task)(void *job, int64_t index, int worker);

typedef struct rbm_team {
    int size;
    /* Runs tasks 0 to count - 1 in any order, and stops at the first that fails. */
    rbm_status (*run)(void *context, int64_t count, rbm_task task, void *job);
    /* Lets a long task find out that the job has been stopped. */
    rbm_status (*poll)(void *context, int worker);
    void *context;
} rbm_team;

/* A NULL team is the calling thread alone. */
rbm_status rbm_team_run(const rbm_team *team, int64_t count, rbm_task task, void *job);

rbm_status rbm_team_poll(const rbm_team *team, int worker);

/* How many workers `count` tasks can keep busy; a task's `worker` is below this. */
int rbm_team_workers(const rbm_team *team, int64_t count);

#endif
