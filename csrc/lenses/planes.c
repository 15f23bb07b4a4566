/* The multi-plane lens equation, x[j] = x - sum over i < j of (1 - t[j] / t[i]) alpha[i].
 *
 * That is linear in t between planes, so two running sums carry it from each plane to the next.
 * Ring rays obey the same equation, in their offsets and changes. From outside the stack is one
 * more lens, whose deflection is x - y. */
#include "lenses/planes.h"

#include <string.h>

#include "allocate.h"
#include "float_mode.h"
#include "kernels/kernels.h"
#include "types/planes.h"

typedef struct {
    rbm_lens base;
    int64_t count;
    struct plane {
        rbm_lens *lens;
        double lever;
    } planes[];
} stack;

static rbm_flight take_off(int64_t count, const double *x, const double *y, double **block) {
    rbm_flight flight = {.count = count, .start = {x, y}};
    for (int axis = 0; axis < 2; axis++) {
        flight.at[axis] = rbm_take(block, count);
        flight.kick[axis] = rbm_take(block, count);
        flight.bent[axis] = rbm_take(block, count);
        flight.slope[axis] = rbm_take(block, count);
        if (count) {
            memcpy(flight.at[axis], flight.start[axis], (size_t)count * sizeof(double));
            memset(flight.kick[axis], 0, 3 * (size_t)count * sizeof(double));
        }
    }
    return flight;
}

rbm_status rbm_planes_follow(const rbm_lens *lens, const rbm_bundles *b, const rbm_stops *stops) {
    const stack *self = (const stack *)lens;
    const rbm_kernels *kernels = lens->kernels;
    const int64_t count = b->centres.count;
    double *scratch = rbm_allocate(count * (10 + 8 * b->n_rays + stops->count), sizeof *scratch),
           *block = scratch;
    if (!scratch)
        return RBM_ERROR_MEMORY;
    const rbm_flight centres = take_off(count, b->centres.x, b->centres.y, &block);
    const rbm_flight rings = take_off(count * b->n_rays, b->offset_x, b->offset_y, &block);
    const rbm_bundles there = {
        .centres = {count, centres.at[0], centres.at[1], centres.kick[0], centres.kick[1]},
        .n_rays = b->n_rays,
        .offset_x = rings.at[0],
        .offset_y = rings.at[1],
        .reach = block,
        .change_x = rings.kick[0],
        .change_y = rings.kick[1],
        .closeness = block + count};
    /* An Einstein radius depends on where the source is, so each stop has its own closeness. */
    double *closeness = block + 2 * count;
    memset(there.closeness, 0,
           (size_t)(b->n_rays ? count * (1 + stops->count) : 0) * sizeof *block);
    rbm_status status = RBM_OK;
    double lever = self->count ? self->planes[0].lever : 0; /* where the rays are */
    for (int64_t stop = 0, next = 0; stop < stops->count && status == RBM_OK; stop++) {
        const double goal = stops->levers[stop];
        for (; next < self->count && self->planes[next].lever > goal && status == RBM_OK; next++) {
            const struct plane *plane = &self->planes[next];
            if (b->n_rays)
                kernels->find_reach(&there);
            status = b->n_rays ? plane->lens->model->change(plane->lens, &there)
                               : plane->lens->model->deflect(plane->lens, &there.centres);
            if (b->n_rays) {
                for (int64_t k = stop; k < stops->count; k++)
                    kernels->raise_to(closeness + k * count, there.closeness,
                                      1 - stops->levers[k] / plane->lever, count);
                memset(there.closeness, 0, (size_t)count * sizeof *block);
            }
            lever = next + 1 < self->count ? plane[1].lever : 0;
            kernels->fly(&centres, 1 / plane->lever, plane->lever - lever);
            kernels->fly(&rings, 1 / plane->lever, plane->lever - lever);
        }
        kernels->land(&centres, lever - goal, b->centres.alpha_x, b->centres.alpha_y);
        kernels->land(&rings, lever - goal, b->change_x, b->change_y);
        if (b->n_rays)
            kernels->raise_to(b->closeness, closeness + stop * count, 1, count);
        if (stops->visit && status == RBM_OK)
            stops->visit(stops->context, stop);
    }
    rbm_free(scratch);
    return status;
}

static rbm_status change(const rbm_lens *lens, const rbm_bundles *bundles) {
    return rbm_planes_follow(lens, bundles, &(rbm_stops){.count = 1, .levers = (double[]){0}});
}

static void release(rbm_lens *lens) {
    stack *self = (stack *)lens;
    for (int64_t i = 0; i < self->count; i++)
        rbm_lens_destroy(self->planes[i].lens);
}

static const rbm_model model = {rbm_deflect_by_change, change, release};

bool rbm_lens_has_planes(const rbm_lens *lens) { return lens && lens->model == &model; }

static rbm_status create(int64_t count, rbm_lens *const *planes, const double *levers,
                         rbm_lens **lens) {
    if (!lens)
        return RBM_ERROR_ARGUMENT;
    *lens = NULL;
    if (!rbm_are_lenses(count, planes) || (count && !levers))
        return RBM_ERROR_ARGUMENT;
    for (int64_t i = 0; i < count; i++)
        if (!rbm_is_length(levers[i]) || (i && levers[i] >= levers[i - 1]))
            return RBM_ERROR_ARGUMENT;
    rbm_status status =
        rbm_lens_create(&model, sizeof(stack) + (size_t)count * sizeof(struct plane), lens);
    if (status != RBM_OK)
        return status;
    stack *self = (stack *)*lens;
    for (; self->count < count; self->count++)
        self->planes[self->count] =
            (struct plane){rbm_lens_adopt(*lens, planes[self->count]), levers[self->count]};
    return RBM_OK;
}

rbm_status rbm_planes_create(int64_t count, rbm_lens *const *planes, const double *levers,
                             rbm_lens **lens) {
    RBM_RETURN_IN_DEFAULT_MODE(create(count, planes, levers, lens));
}
