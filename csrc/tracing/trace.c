#include "tracing/trace.h"

#include "allocate.h"
#include "tracing/tracer.h"

typedef struct {
    rbm_tracer tracer;
    int64_t count;
    const double *points;
    double *alpha;
    rbm_bundle_results results;
} job;

static void write_bundle(const job *self, const rbm_batch *batch, int64_t i, int64_t to) {
    const rbm_bundle_results *out = &self->results;
    const rbm_bundles *b = &batch->bundles;
    if (out->mu)
        out->mu[to] = batch->measures.mu[i];
    if (out->source_area)
        out->source_area[to] = batch->measures.area_ratio[i] * self->tracer.ring.area;
    if (out->nearest)
        out->nearest[to] = batch->measures.nearest[i];
    if (!out->change)
        return;
    double *change = out->change + 2 * b->n_rays * to;
    for (int64_t k = 0, at = rbm_ring_start(b, i); k < b->n_rays; k++, at += RBM_PACKET) {
        change[2 * k] = b->change_x[at];
        change[2 * k + 1] = b->change_y[at];
    }
}

static void write_batch(const job *self, const rbm_batch *batch, int64_t first, int64_t count) {
    const rbm_rays rays = batch->bundles.centres;
    double *alpha = self->alpha, *source = self->results.source;
    for (int64_t i = 0; i < count; i++) {
        int64_t to = first + i;
        if (alpha) {
            alpha[2 * to] = rays.alpha_x[i];
            alpha[2 * to + 1] = rays.alpha_y[i];
        }
        if (source) {
            source[2 * to] = rays.x[i] - rays.alpha_x[i];
            source[2 * to + 1] = rays.y[i] - rays.alpha_y[i];
        }
        if (self->tracer.n_rays)
            write_bundle(self, batch, i, to);
    }
}

static rbm_status trace_task(void *context, int64_t task, int worker) {
    const job *self = context;
    const rbm_tracer *tracer = &self->tracer;
    rbm_batch *batch = &tracer->batches[worker];
    double *x = batch->bundles.centres.x, *y = batch->bundles.centres.y;
    int64_t end = rbm_min((task + 1) * tracer->task_size, self->count);
    for (int64_t first = task * tracer->task_size; first < end; first += tracer->batch_size) {
        int64_t count = rbm_min(tracer->batch_size, end - first);
        for (int64_t i = 0; i < count; i++) {
            x[i] = self->points[2 * (first + i)];
            y[i] = self->points[2 * (first + i) + 1];
            if (!rbm_is_position(x[i], y[i]))
                return RBM_ERROR_POSITION;
        }
        rbm_status status = rbm_tracer_run(tracer, batch, count);
        if (status != RBM_OK)
            return status;
        write_batch(self, batch, first, count);
    }
    return RBM_OK;
}

static rbm_status run(job *self, const rbm_lens *lens, double radius, int64_t n_rays,
                      const rbm_team *team) {
    if (!lens || self->count < 0 || (self->count && !self->points))
        return RBM_ERROR_ARGUMENT;
    int64_t tasks = rbm_divide_up(self->count, rbm_task_size(lens, n_rays));
    rbm_status status = rbm_tracer_open(&self->tracer, lens, radius, n_rays, self->count,
                                        rbm_team_workers(team, tasks));
    if (status == RBM_OK)
        status = rbm_team_run(team, tasks, trace_task, self);
    rbm_tracer_close(&self->tracer);
    return status;
}

rbm_status rbm_trace_rays(const rbm_lens *lens, int64_t count, const double *x, bool to_source,
                          double *out, const rbm_team *team) {
    job self = {.count = count, .points = x};
    *(to_source ? &self.results.source : &self.alpha) = out;
    return count && !out ? RBM_ERROR_ARGUMENT : run(&self, lens, 0, 0, team);
}

rbm_status rbm_trace_bundles(const rbm_lens *lens, int64_t count, const double *centres,
                             double radius, int64_t n_rays, const rbm_bundle_results *results,
                             const rbm_team *team) {
    rbm_status status = results ? rbm_ring_check(radius, n_rays) : RBM_ERROR_ARGUMENT;
    if (status != RBM_OK)
        return status;
    job self = {.count = count, .points = centres, .results = *results};
    return run(&self, lens, radius, n_rays, team);
}

rbm_status rbm_lens_deflect(const rbm_lens *lens, int64_t count, const double *x, double *alpha) {
    return rbm_trace_rays(lens, count, x, false, alpha, NULL);
}

rbm_status rbm_lens_trace(const rbm_lens *lens, int64_t count, const double *x, double *y) {
    return rbm_trace_rays(lens, count, x, true, y, NULL);
}

rbm_status rbm_lens_trace_bundles(const rbm_lens *lens, int64_t count, const double *centres,
                                  double radius, int64_t n_rays,
                                  const rbm_bundle_results *results) {
    return rbm_trace_bundles(lens, count, centres, radius, n_rays, results, NULL);
}
