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
    rbm_fine_bins *fine; /* [source][worker] */
    int workers;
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
    stream->tracer.lens->kernels->tally(
        self->plan->rules + batch->source, self->bins + batch->source, &stream->tracer.ring,
        &batch->bundles, &batch->measures, count, row,
        self->fine + batch->source * self->workers + (batch - stream->tracer.batches));
}

/* Adds up the workers' fine bins, lists those that are not empty, and returns their number. */
static int64_t list_fine_bins(rbm_fine_bins *bins, int workers, int32_t *keys, uint32_t *counts) {
    for (const rbm_fine_bins *other = bins + 1; other < bins + workers; other++) {
        uint32_t *sums =
            other->low < other->high ? rbm_fine_bins_over(bins, other->low, other->high) : NULL;
        for (int64_t key = other->low; key < other->high; key++)
            sums[key] += other->counts[key + RBM_KEYS_A_SIDE];
    }
    int64_t size = 0;
    for (int64_t key = bins->low; key < bins->high; key++) {
        const uint32_t count = bins->counts[key + RBM_KEYS_A_SIDE];
        keys[size] = (int32_t)key;
        counts[size] = count;
        size += count != 0;
    }
    return size;
}

int64_t rbm_tally_span(const rbm_lens *lens) { return rbm_min(lens->span, 1 << 20); }

rbm_status rbm_tally_bundles(const rbm_lens *lens, const rbm_tally_plan *plan, int64_t first_block,
                             int64_t n_blocks, double *rows, const rbm_fine_counts *fine,
                             const rbm_team *team) {
    rbm_status status = rbm_ring_check(plan->radius, plan->n_rays);
    if (status != RBM_OK)
        return status;
    job self = {.stream = {.count = plan->field.count,
                           .longest_span = rbm_tally_span(lens),
                           .read = draw,
                           .write = tally,
                           .measures_only = !rbm_rules_need_kappa(plan->rules),
                           .n_sources = plan->n_sources,
                           .source_ratios = plan->source_ratios},
                .plan = plan,
                .first_block = first_block,
                .rows = rows,
                .workers = rbm_team_workers(team, n_blocks)};
    const int64_t n_sources = rbm_max(plan->n_sources, 1);
    self.bins = rbm_allocate(n_sources, sizeof *self.bins);
    self.fine = rbm_allocate(n_sources * self.workers, sizeof *self.fine);
    status = self.bins && self.fine ? RBM_OK : RBM_ERROR_MEMORY;
    for (int64_t source = 0; source < n_sources && status == RBM_OK; source++) {
        rbm_bins_index(self.bins + source, plan->rules[source].n_bins, plan->rules[source].edges);
        for (int64_t k = source * self.workers; k < (source + 1) * self.workers; k++)
            self.fine[k].low = self.fine[k].high = 0;
    }
    if (status == RBM_OK)
        status = rbm_stream_run(&self.stream, lens, plan->radius, plan->n_rays, first_block,
                                first_block + n_blocks, team);
    for (int64_t source = 0; source < n_sources && status == RBM_OK; source++)
        fine->sizes[source] =
            list_fine_bins(self.fine + source * self.workers, self.workers,
                           fine->keys + source * RBM_KEYS, fine->counts + source * RBM_KEYS);
    rbm_free(self.bins);
    rbm_free(self.fine);
    return status;
}
