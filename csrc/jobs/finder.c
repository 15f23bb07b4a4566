/* Every image of given sources, for a host that drives the blocks itself. It sets the search up as
 * fastrbm/images/search.py does for one plane. */
#include <stdlib.h>

#include "float_mode.h"
#include "images/search.h"
#include "lenses/outline.h"
#include "order.h"
#include "types/multipole.h"

enum { ATTEMPTS = 3, BLOCKS = 8, SMALLEST_BLOCK = 4096, LARGEST_BLOCK = 65536 };

struct rbm_finder {
    rbm_lens *lens;
    rbm_search search;
    rbm_list centres;
    int64_t parity; /* what those of a source's images add up to, by the index theorem */
    int64_t count, block_size;
    rbm_point *sources; /* in k-d order, so that a block's are close together */
};

static int by_place(const void *first, const void *second) {
    const rbm_centre *a = first, *b = second;
    if (!a->mass != !b->mass)
        return a->mass ? -1 : 1;
    return a->x != b->x ? (a->x > b->x) - (a->x < b->x) : (a->y > b->y) - (a->y < b->y);
}

/* Point masses on one spot become one. Those too light for doubles to ring are left out. */
static int64_t merge_points(rbm_list *list) {
    rbm_centre *all = list->items;
    int64_t kept = 0, points = 0;
    if (list->count)
        qsort(all, (size_t)list->count, sizeof *all, by_place);
    for (int64_t k = 0; k < list->count; k++) {
        if (all[k].mass && k + 1 < list->count && !by_place(all + k, all + k + 1))
            all[k + 1].mass += all[k].mass;
        else if (!all[k].mass || sqrt(all[k].mass) > 1e-12 * hypot(all[k].x, all[k].y))
            points += (all[kept++] = all[k]).mass != 0;
    }
    list->count = kept;
    return points;
}

static rbm_status prepare(rbm_finder *self, const rbm_box *field, double rtol) {
    rbm_outline outline;
    rbm_status status = rbm_lens_outline(self->lens, &self->centres, &outline);
    if (status != RBM_OK || outline.torn || !outline.bounded)
        return status != RBM_OK ? status : RBM_ERROR_LENS;
    const rbm_node box = rbm_node_around(field);
    const double centre[2] = {box.circle.x, box.circle.y},
                 half[2] = {box.half_width * (1 + 2e-6), box.half_height * (1 + 2e-6)};
    double low[2], high[2], inverse[2][2];
    if ((status = rbm_enclose_images(&outline.bounds, centre, half, low, high, inverse)) != RBM_OK)
        return status;
    rbm_search *s = &self->search;
    *s = (rbm_search){
        self->lens,         .half = 1e-30,
        .widest = INFINITY, .n_rays = 2,
        .rtol = rtol,       .noise = (outline.tol / 100 + 4e-16) * sqrt(outline.bounds.mass),
        .one_task = true};
    for (int axis = 0; axis < 2; axis++) {
        s->middle[axis] = (low[axis] + high[axis]) / 2;
        s->half = fmax(s->half, fmax(high[axis] - low[axis], 1e-3 * fabs(s->middle[axis])));
    }
    s->step = fmax(1e-16 * fmin(outline.least_size, s->half), RBM_MIN_LENGTH);
    self->parity = (inverse[0][0] * inverse[1][1] > inverse[0][1] * inverse[1][0] ? 1 : -1) -
                   merge_points(&self->centres);
    s->n_centres = self->centres.count;
    s->centres = self->centres.items;
    return rbm_find_cores(self->lens, s->step, self->centres.count, self->centres.items, NULL);
}

static rbm_status create(const rbm_lens *lens, int64_t count, const double *sources, double rtol,
                         rbm_finder **finder) {
    if (!finder)
        return RBM_ERROR_ARGUMENT;
    *finder = NULL;
    if (!lens || count < 0 || (count && !sources) || !(rtol >= 0 && rtol <= 0.1))
        return RBM_ERROR_ARGUMENT;
    rbm_finder *self = rbm_allocate(1, sizeof *self);
    if (!self)
        return RBM_ERROR_MEMORY;
    *self = (rbm_finder){rbm_lens_retain(lens), .count = count,
                         .sources = rbm_allocate(count, sizeof *self->sources)};
    rbm_status status = self->sources ? RBM_OK : RBM_ERROR_MEMORY;
    rbm_box field = {{INFINITY, INFINITY}, {-INFINITY, -INFINITY}};
    for (int64_t k = 0; k < count && status == RBM_OK; k++) {
        const double x = sources[2 * k], y = sources[2 * k + 1];
        status = rbm_is_position(x, y) ? RBM_OK : RBM_ERROR_POSITION;
        self->sources[k] = (rbm_point){{x, y}, k};
        rbm_box_include(&field, &(rbm_box){{x, y}, {x, y}});
    }
    if (status == RBM_OK && count) {
        self->block_size =
            rbm_min(rbm_max(rbm_power_of_two_from(count) / BLOCKS, SMALLEST_BLOCK), LARGEST_BLOCK);
        rbm_order(self->sources, count, self->block_size);
        status = prepare(self, &field, rtol);
    }
    if (status == RBM_OK)
        *finder = self;
    else
        rbm_finder_destroy(self);
    return status;
}

rbm_status rbm_finder_create(const rbm_lens *lens, int64_t count, const double *sources,
                             double rtol, rbm_finder **finder) {
    RBM_RETURN_IN_DEFAULT_MODE(create(lens, count, sources, rtol, finder));
}

int64_t rbm_finder_blocks(const rbm_finder *finder) {
    return finder && finder->count ? rbm_divide_up(finder->count, finder->block_size) : 0;
}

static int by_source_and_flux(const void *first, const void *second) {
    const rbm_image *a = first, *b = second;
    if (a->source != b->source)
        return a->source < b->source ? -1 : 1;
    return (fabs(a->mu) < fabs(b->mu)) - (fabs(a->mu) > fabs(b->mu));
}

/* Fills one source's places, and passes over its images. */
static void write_images(const rbm_list *list, int64_t *next, int64_t own, int64_t to,
                         const rbm_image_results *out) {
    const rbm_image *images = list->items, none = {NAN, NAN, 0, 0, 0};
    const int64_t first = *next;
    while (*next < list->count && images[*next].source == own)
        ++*next;
    if (out->count)
        out->count[to] = *next - first;
    for (int64_t k = 0, at = to * out->max_images; k < out->max_images; k++, at++) {
        const rbm_image *image = first + k < *next ? images + first + k : &none;
        if (out->positions)
            out->positions[2 * at] = image->x, out->positions[2 * at + 1] = image->y;
        if (out->mu)
            out->mu[at] = image->mu;
        if (out->kind)
            out->kind[at] = image == &none     ? RBM_NO_IMAGE
                            : image->mu < 0    ? RBM_SADDLE
                            : image->trace > 0 ? RBM_MINIMUM
                                               : RBM_MAXIMUM;
    }
}

/* Each attempt trusts its cells less, and shifts their borders off the last one's. It leaves in
 * `sources` those that are worth another. */
static rbm_status attempt(const rbm_finder *self, int turn, rbm_point *sources, int64_t *count,
                          double *places, rbm_total *totals, const rbm_image_results *out) {
    rbm_search search = self->search;
    search.middle[0] += 0.0731415926 * search.half / (1 + turn);
    search.middle[1] += 0.1127182818 * search.half / (1 + turn);
    search.safety = 1.5 * pow(3, turn);
    search.rtol /= pow(100, turn);
    for (int64_t k = 0; k < *count; k++)
        memcpy(places + 2 * k, sources[k].at, sizeof sources->at);
    const bool keep = out->count || out->positions || out->mu || out->kind;
    rbm_list images = {0};
    const rbm_status status =
        rbm_find_images(&search, *count, places, totals, keep ? &images : NULL, NULL);
    if (status == RBM_OK && images.count)
        qsort(images.items, (size_t)images.count, sizeof(rbm_image), by_source_and_flux);
    int64_t left = 0, next = 0;
    for (int64_t k = 0; k < *count && status == RBM_OK; k++) {
        const int64_t lacking = self->parity - totals[k].parity, to = sources[k].index;
        const bool complete = lacking >= 0 && lacking <= totals[k].hidden && totals[k].mu > 0 &&
                              !totals[k].caustic && !totals[k].failed;
        if (out->total_mu)
            out->total_mu[to] = totals[k].caustic ? INFINITY : totals[k].mu;
        if (out->complete)
            out->complete[to] = complete;
        if (keep)
            write_images(&images, &next, k, to, out);
        if (!complete && !totals[k].caustic)
            sources[left++] = sources[k];
    }
    *count = left;
    rbm_list_free(&images);
    return status;
}

static rbm_status search_block(const rbm_finder *self, int64_t block,
                               const rbm_image_results *out) {
    if (!out || block < 0 || block >= rbm_finder_blocks(self) ||
        out->max_images < (out->positions || out->mu || out->kind) || out->max_images > INT32_MAX)
        return RBM_ERROR_ARGUMENT;
    int64_t count = rbm_min(self->block_size, self->count - block * self->block_size);
    rbm_point *sources = rbm_allocate(count, sizeof *sources);
    double *places = rbm_allocate(count, 2 * sizeof *places);
    rbm_total *totals = rbm_allocate(count, sizeof *totals);
    rbm_status status = sources && places && totals ? RBM_OK : RBM_ERROR_MEMORY;
    if (status == RBM_OK)
        memcpy(sources, self->sources + block * self->block_size, (size_t)count * sizeof *sources);
    for (int turn = 0; turn < ATTEMPTS && count && status == RBM_OK; turn++)
        status = attempt(self, turn, sources, &count, places, totals, out);
    rbm_free(sources);
    rbm_free(places);
    rbm_free(totals);
    return status;
}

rbm_status rbm_finder_search(const rbm_finder *finder, int64_t block,
                             const rbm_image_results *results) {
    RBM_RETURN_IN_DEFAULT_MODE(search_block(finder, block, results));
}

void rbm_finder_destroy(rbm_finder *finder) {
    if (finder) {
        rbm_lens_destroy(finder->lens);
        rbm_list_free(&finder->centres);
        rbm_free(finder->sources);
    }
    rbm_free(finder);
}
