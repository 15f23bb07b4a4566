#include "tracing/survey.h"

#include <string.h>

#include "kernels/kernels.h"
#include "allocate.h"

typedef struct {
    rbm_tracer tracer;
    const rbm_survey *survey;
    int64_t first_block;
    double *rows;
    rbm_bins bins;
} job;

static rbm_status survey_task(void *context, int64_t task, int worker) {
    const job *self = context;
    const rbm_survey *survey = self->survey;
    const rbm_tracer *tracer = &self->tracer;
    const rbm_kernels *kernels = tracer->lens->kernels;
    rbm_batch *batch = &tracer->batches[worker];

    int64_t width = RBM_ROW_BINS + RBM_ROW_PER_BIN * (survey->rules.n_bins + 2);
    double *row = self->rows + task * width;
    memset(row, 0, (size_t)width * sizeof *row);
    row[RBM_ROW_MIN] = INFINITY;
    row[RBM_ROW_MAX] = -INFINITY;

    int64_t first = (self->first_block + task) * tracer->task_size;
    int64_t end = rbm_min(first + tracer->task_size, survey->field.count);
    for (; first < end; first += tracer->batch_size) {
        int64_t count = rbm_min(tracer->batch_size, end - first);
        kernels->draw(&survey->field, first, count, batch->bundles.centres.x,
                      batch->bundles.centres.y);
        rbm_status status = rbm_tracer_run(tracer, batch, count);
        if (status != RBM_OK)
            return status;
        kernels->tally(&survey->rules, &self->bins, count, &batch->measures, row);
    }
    return RBM_OK;
}

rbm_status rbm_survey_run(const rbm_lens *lens, const rbm_survey *survey, int64_t first_block,
                          int64_t n_blocks, double *rows, const rbm_team *team) {
    job self = {.survey = survey, .first_block = first_block, .rows = rows};
    rbm_bins_index(&self.bins, survey->rules.n_bins, survey->rules.edges);
    rbm_status status = rbm_ring_check(survey->radius, survey->n_rays);
    if (status == RBM_OK)
        status = rbm_tracer_open(&self.tracer, lens, survey->radius, survey->n_rays,
                                 survey->field.count, rbm_team_workers(team, n_blocks));
    if (status == RBM_OK)
        status = rbm_team_run(team, n_blocks, survey_task, &self);
    rbm_tracer_close(&self.tracer);
    return status;
}
