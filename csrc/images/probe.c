#include "images/probe.h"

#include "lenses/planes.h"

/* As in tracing/tracer.c, a batch stays in the cache, but a tree gains from a larger one. */
enum { BATCH = 128, ORDERED_BATCH = 4096 };

static rbm_status make_room(rbm_probe *probe, int64_t count) {
    const rbm_search *s = probe->search;
    if (count <= probe->capacity)
        return RBM_OK;
    rbm_free(probe->block);
    probe->capacity = 0;
    if (!(probe->block = rbm_allocate(count * (6 + 4 * s->n_rays), sizeof(double))))
        return RBM_ERROR_MEMORY;
    probe->capacity = count;
    const rbm_bundles b = rbm_bundles_lay(count, s->n_rays, probe->block);
    for (int64_t i = 0; i < count; i++) {
        b.reach[i] = s->step;
        for (int64_t k = 0, at = rbm_ring_start(&b, i); k < s->n_rays; k++, at += RBM_PACKET) {
            b.offset_x[at] = s->step * (double[]){1, 0, -1, 0}[k];
            b.offset_y[at] = s->step * (double[]){0, 1, 0, -1}[k];
        }
    }
    return RBM_OK;
}

static rbm_status run_batch(const rbm_probe *probe, char *first, size_t stride, int64_t count) {
    const rbm_search *s = probe->search;
    rbm_bundles b = rbm_bundles_lay(probe->capacity, s->n_rays, probe->block);
    b.centres.count = rbm_round_up(count, RBM_PACKET);
    for (int64_t i = 0; i < b.centres.count; i++) {
        const rbm_sample *sample = (rbm_sample *)(first + (size_t)rbm_min(i, count - 1) * stride);
        b.centres.x[i] = sample->x;
        b.centres.y[i] = sample->y;
        b.centres.alpha_x[i] = b.centres.alpha_y[i] = 0;
        b.inverse_nearest2[i] = INFINITY; /* which spares a tree the search for the nearest lens */
    }
    memset(b.change_x, 0, (size_t)(b.centres.count * s->n_rays) * sizeof(double));
    memset(b.change_y, 0, (size_t)(b.centres.count * s->n_rays) * sizeof(double));
    const rbm_status status =
        s->source_ratio ? rbm_planes_trace_sources(
                              s->lens, &b, &(rbm_sources){.count = 1, .ratios = &s->source_ratio})
                        : s->lens->model->change(s->lens, &b);
    const double per_step = s->n_rays == 4 ? 0.5 / s->step : 1 / s->step;
    for (int64_t i = 0; i < count; i++) {
        rbm_sample *sample = (rbm_sample *)(first + (size_t)i * stride);
        const double *x = b.change_x + rbm_ring_start(&b, i),
                     *y = b.change_y + rbm_ring_start(&b, i);
        rbm_matrix m = {x[0], x[RBM_PACKET], y[0], y[RBM_PACKET]};
        if (s->n_rays == 4)
            m = (rbm_matrix){m.xx - x[2 * RBM_PACKET], m.xy - x[3 * RBM_PACKET],
                             m.yx - y[2 * RBM_PACKET], m.yy - y[3 * RBM_PACKET]};
        sample->source_x = sample->x - b.centres.alpha_x[i];
        sample->source_y = sample->y - b.centres.alpha_y[i];
        sample->jacobian = (rbm_matrix){1 - m.xx * per_step, -m.xy * per_step, -m.yx * per_step,
                                        1 - m.yy * per_step};
    }
    return status;
}

rbm_status rbm_probe_run(rbm_probe *probe, rbm_sample *samples, size_t stride, int64_t count) {
    const rbm_lens *lens = probe->search->lens;
    const int64_t batch = lens->span ? ORDERED_BATCH : BATCH;
    rbm_status status = make_room(probe, rbm_min(batch, rbm_round_up(2 * count, RBM_PACKET)));
    for (int64_t first = 0; first < count && status == RBM_OK; first += batch) {
        if (first % (16 * BATCH) == 0 || lens->cost > 1000)
            status = rbm_team_poll(probe->team, probe->worker);
        if (status == RBM_OK)
            status = run_batch(probe, (char *)samples + (size_t)first * stride, stride,
                               rbm_min(batch, count - first));
    }
    return status;
}
