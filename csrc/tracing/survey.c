#include "tracing/survey.h"

#include <string.h>

#include "allocate.h"
#include "kernels/kernels.h"
#include "tracing/stream.h"

typedef struct {
    rbm_stream stream;
    const rbm_survey *survey;
    int64_t first_block;
    double *rows;
    rbm_bins bins;
} job;

static rbm_status draw(const rbm_stream *stream, int64_t first, int64_t count, double *x,
                       double *y) {
    stream->tracer.lens->kernels->draw(&((const job *)stream)->survey->field, first, count, x, y);
    return RBM_OK;
}

static void tally(const rbm_stream *stream, const rbm_batch *batch, int64_t first, int64_t count,
                  const rbm_point *order) {
    (void)order;
    const job *self = (const job *)stream;
    int64_t width = RBM_ROW_BINS + RBM_ROW_PER_BIN * (self->bins.n_bins + 2);
    double *row = self->rows + (first / stream->tracer.task_size - self->first_block) * width;
    if (first % stream->tracer.task_size == 0) {
        memset(row, 0, (size_t)width * sizeof *row);
        row[RBM_ROW_MIN] = INFINITY;
        row[RBM_ROW_MAX] = -INFINITY;
    }
    stream->tracer.lens->kernels->tally(&self->survey->rules, &self->bins, count, &batch->measures,
                                        row);
}

int64_t rbm_survey_span(const rbm_lens *lens) { return rbm_min(lens->span, 1 << 20); }

rbm_status rbm_survey_run(const rbm_lens *lens, const rbm_survey *survey, int64_t first_block,
                          int64_t n_blocks, double *rows, const rbm_team *team) {
    rbm_status status = rbm_ring_check(survey->radius, survey->n_rays);
    if (status != RBM_OK)
        return status;
    job self = {.stream = {.count = survey->field.count,
                           .longest_span = rbm_survey_span(lens),
                           .read = draw,
                           .write = tally},
                .survey = survey,
                .first_block = first_block,
                .rows = rows};
    rbm_bins_index(&self.bins, survey->rules.n_bins, survey->rules.edges);
    return rbm_stream_run(&self.stream, lens, survey->radius, survey->n_rays, first_block,
                          first_block + n_blocks, team);
}
