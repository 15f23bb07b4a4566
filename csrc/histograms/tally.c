#include "histograms/tally.h"

#include <string.h>

#include "allocate.h"
#include "kernels/kernels.h"
#include "tracing/stream.h"

typedef struct {
    rbm_stream stream;
    const rbm_tally_plan *plan;
    int64_t first_block;
    double *rows;
    rbm_bins *bins;
} job;

static rbm_status draw(const rbm_stream *stream, int64_t first, int64_t count, double *x,
                       double *y) {
    stream->tracer.lens->kernels->draw(&((const job *)stream)->plan->field, first, count, x, y);
    return RBM_OK;
}

static void tally(const rbm_stream *stream, const rbm_batch *batch, int64_t first, int64_t count,
                  const rbm_point *order) {
    (void)order;
    const job *self = (const job *)stream;
    const int64_t width = RBM_ROW_BINS + RBM_ROW_PER_BIN * (self->bins->n_bins + 2);
    const int64_t block = first / stream->tracer.task_size - self->first_block;
    double *row = self->rows + (block * rbm_max(stream->n_sources, 1) + batch->source) * width;
    if (first % stream->tracer.task_size == 0) {
        memset(row, 0, (size_t)width * sizeof *row);
        row[RBM_ROW_MIN] = INFINITY;
        row[RBM_ROW_MAX] = -INFINITY;
    }
    stream->tracer.lens->kernels->tally(self->plan->rules + batch->source,
                                        self->bins + batch->source, count, &batch->measures, row);
}

int64_t rbm_tally_span(const rbm_lens *lens) { return rbm_min(lens->span, 1 << 20); }

rbm_status rbm_tally_bundles(const rbm_lens *lens, const rbm_tally_plan *plan, int64_t first_block,
                             int64_t n_blocks, double *rows, const rbm_team *team) {
    rbm_status status = rbm_ring_check(plan->radius, plan->n_rays);
    if (status != RBM_OK)
        return status;
    job self = {.stream = {.count = plan->field.count,
                           .longest_span = rbm_tally_span(lens),
                           .read = draw,
                           .write = tally,
                           .n_sources = plan->n_sources,
                           .source_ratios = plan->source_ratios},
                .plan = plan,
                .first_block = first_block,
                .rows = rows};
    if (!(self.bins = rbm_allocate(rbm_max(plan->n_sources, 1), sizeof *self.bins)))
        return RBM_ERROR_MEMORY;
    for (int64_t source = 0; source < rbm_max(plan->n_sources, 1); source++)
        rbm_bins_index(self.bins + source, plan->rules[source].n_bins, plan->rules[source].edges);
    status = rbm_stream_run(&self.stream, lens, plan->radius, plan->n_rays, first_block,
                            first_block + n_blocks, team);
    rbm_free(self.bins);
    return status;
}
