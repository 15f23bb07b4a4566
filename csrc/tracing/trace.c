#include "tracing/trace.h"

#include "allocate.h"
#include "float_mode.h"
#include "kernels/kernels.h"
#include "tracing/stream.h"

typedef struct {
    rbm_stream stream;
    const double *points;
    double *alpha, *kappa;
    rbm_bundle_results results;
} job;

static void write_bundle(const job *self, const rbm_batch *batch, int64_t i, int64_t to) {
    const rbm_bundle_results *out = &self->results;
    const rbm_bundles *b = &batch->bundles;
    if (out->mu)
        out->mu[to] = batch->measures.mu[i];
    if (out->source_area)
        out->source_area[to] = batch->measures.area_ratio[i] * self->stream.tracer.ring.area;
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

static void write_batch(const rbm_stream *stream, const rbm_batch *batch, int64_t first,
                        int64_t count, const rbm_point *order) {
    const job *self = (const job *)stream;
    const rbm_rays rays = batch->bundles.centres;
    double *alpha = self->alpha, *source = self->results.source, kappa[RBM_PACKET] = {0};
    for (int64_t i = 0; i < count; i++) {
        int64_t to = batch->source * stream->count + (order ? order[i].index : first + i);
        if (alpha) {
            alpha[2 * to] = rays.alpha_x[i];
            alpha[2 * to + 1] = rays.alpha_y[i];
        }
        if (source) {
            source[2 * to] = rays.x[i] - rays.alpha_x[i];
            source[2 * to + 1] = rays.y[i] - rays.alpha_y[i];
        }
        if (self->stream.tracer.n_rays)
            write_bundle(self, batch, i, to);
        if (self->kappa && i % RBM_PACKET == 0) {
            const rbm_bundles packet = rbm_bundles_part(&batch->bundles, i, RBM_PACKET);
            stream->tracer.lens->kernels->measure_kappa(&stream->tracer.ring, &packet, kappa);
        }
        if (self->kappa)
            self->kappa[to] = kappa[i % RBM_PACKET];
    }
}

static rbm_status read_batch(const rbm_stream *stream, int64_t first, int64_t count, double *x,
                             double *y) {
    const double *points = ((const job *)stream)->points + 2 * first;
    for (int64_t i = 0; i < count; i++) {
        x[i] = points[2 * i];
        y[i] = points[2 * i + 1];
        if (!rbm_is_position(x[i], y[i]))
            return RBM_ERROR_POSITION;
    }
    return RBM_OK;
}

static rbm_status run(job *self, const rbm_lens *lens, int64_t count, double radius, int64_t n_rays,
                      const rbm_team *team) {
    if (!lens || count < 0 || (count && !self->points))
        return RBM_ERROR_ARGUMENT;
    self->stream.count = count;
    self->stream.longest_span = 1 << 26;
    self->stream.read = read_batch;
    self->stream.write = write_batch;
    int64_t tasks = rbm_divide_up(count, rbm_task_size(lens, n_rays));
    return rbm_stream_run(&self->stream, lens, radius, n_rays, 0, tasks, team);
}

rbm_status rbm_trace_rays(const rbm_lens *lens, int64_t count, const double *x, bool to_source,
                          double *out, const rbm_team *team) {
    job self = {.points = x};
    *(to_source ? &self.results.source : &self.alpha) = out;
    RBM_RETURN_IN_DEFAULT_MODE(count && !out ? RBM_ERROR_ARGUMENT
                                             : run(&self, lens, count, 0, 0, team));
}

static rbm_status trace_bundles(job *self, const rbm_lens *lens, int64_t count, double radius,
                                int64_t n_rays, const rbm_team *team) {
    rbm_status status = rbm_ring_check(radius, n_rays);
    return status == RBM_OK ? run(self, lens, count, radius, n_rays, team) : status;
}

rbm_status rbm_trace_bundles(const rbm_lens *lens, int64_t n_sources, const double *source_ratios,
                             int64_t count, const double *centres, double radius, int64_t n_rays,
                             const rbm_bundle_results *results, double *kappa,
                             const rbm_team *team) {
    if (!results)
        return RBM_ERROR_ARGUMENT;
    job self = {.stream = {.n_sources = n_sources, .source_ratios = source_ratios},
                .points = centres,
                .kappa = kappa,
                .results = *results};
    RBM_RETURN_IN_DEFAULT_MODE(trace_bundles(&self, lens, count, radius, n_rays, team));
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
    return rbm_trace_bundles(lens, 0, NULL, count, centres, radius, n_rays, results, NULL, NULL);
}

rbm_status rbm_planes_trace_bundles(const rbm_lens *planes, int64_t n_sources,
                                    const double *source_ratios, int64_t count,
                                    const double *centres, double radius, int64_t n_rays,
                                    const rbm_bundle_results *results) {
    if (n_sources < 1)
        return RBM_ERROR_ARGUMENT;
    return rbm_trace_bundles(planes, n_sources, source_ratios, count, centres, radius, n_rays,
                             results, NULL, NULL);
}
