#include "images/sources.h"

#include "float_mode.h"
#include "ranges.h"

/* A task's size depends on the number of sources alone, so no result depends on the team. */
enum { SMALLEST_TASK = 512, LARGEST_TASK = 32768, TASKS = 16 };

static void enclose(rbm_group *group, const double low[2], const double high[2]) {
    for (int axis = 0; axis < 2; axis++) {
        group->centre[axis] = (low[axis] + high[axis]) / 2;
        group->half[axis] = fmax(high[axis] - group->centre[axis], group->centre[axis] - low[axis]);
    }
}

/* Returns the corners of group `g`, which has room for `size` sources from `first` on. */
static void lay_groups(const rbm_source_tree *tree, int64_t g, int64_t first, int64_t size,
                       int64_t count, double low[2], double high[2]) {
    rbm_group *group = tree->groups + g;
    *group = (rbm_group){.first = first, .count = rbm_max(rbm_min(size, count - first), 0)};
    double least[2] = {INFINITY, INFINITY}, most[2] = {-INFINITY, -INFINITY};
    for (int k = 0; k < 2 && size > RBM_SMALLEST_GROUP; k++)
        lay_groups(tree, 2 * g + k, first + k * size / 2, size / 2, count, least, most);
    for (int axis = 0; axis < 2; axis++) {
        for (int64_t i = first; i < first + group->count && size == RBM_SMALLEST_GROUP; i++) {
            const double at = tree->points[i].at[axis];
            least[axis] = at < least[axis] ? at : least[axis];
            most[axis] = at > most[axis] ? at : most[axis];
        }
        low[axis] = least[axis] < low[axis] ? least[axis] : low[axis];
        high[axis] = most[axis] > high[axis] ? most[axis] : high[axis];
    }
    enclose(group, least, most);
}

static rbm_status search_sorted(const rbm_source_tree *tree, int64_t count, const double *sources,
                                const rbm_team *team) {
    for (int64_t i = 0; i < count; i++) {
        if (!rbm_is_position(sources[2 * i], sources[2 * i + 1]))
            return RBM_ERROR_POSITION;
        tree->points[i] = (rbm_point){{sources[2 * i], sources[2 * i + 1]}, i};
        tree->totals[i] = (rbm_total){0};
    }
    rbm_status status =
        rbm_order_spans(tree->points, count, INT64_MAX, RBM_SMALLEST_GROUP, 0, count, team);
    lay_groups(tree, 1, 0, tree->n_groups / 2 * RBM_SMALLEST_GROUP, count, (double[2]){0},
               (double[2]){0});
    if (status == RBM_OK)
        status = rbm_search_cells(tree, team);
    return status == RBM_OK ? rbm_search_cores(tree, team) : status;
}

static rbm_status find(const rbm_search *search, int64_t count, const double *sources,
                       rbm_total *totals, rbm_list *images, const rbm_team *team) {
    if (count < 1 || search->n_centres > INT32_MAX)
        return count ? RBM_ERROR_ARGUMENT : RBM_OK;
    const int64_t size = rbm_power_of_two_from(rbm_max(count, RBM_SMALLEST_GROUP));
    const int64_t task =
        search->one_task ? size : rbm_min(rbm_max(size / TASKS, SMALLEST_TASK), LARGEST_TASK);
    rbm_source_tree tree = {.search = search,
                            .points = rbm_allocate(count, sizeof *tree.points),
                            .totals = rbm_allocate(count, sizeof *tree.totals),
                            .groups =
                                rbm_allocate(2 * size / RBM_SMALLEST_GROUP, sizeof *tree.groups),
                            .n_groups = 2 * size / RBM_SMALLEST_GROUP,
                            .first_task = rbm_max(size / task, 1)};
    if (images && (tree.images = rbm_allocate(tree.first_task, sizeof *tree.images)))
        memset(tree.images, 0, (size_t)tree.first_task * sizeof *tree.images);
    rbm_status status = tree.points && tree.totals && tree.groups && (tree.images || !images)
                            ? search_sorted(&tree, count, sources, team)
                            : RBM_ERROR_MEMORY;
    for (int64_t i = 0; i < count && status == RBM_OK; i++)
        totals[tree.points[i].index] = tree.totals[i];
    if (images && status == RBM_OK)
        status = rbm_lists_join(tree.images, tree.first_task, sizeof(rbm_image), images);
    for (int64_t k = 0; tree.images && k < tree.first_task; k++)
        rbm_list_free(tree.images + k);
    rbm_free(tree.images);
    rbm_free(tree.points);
    rbm_free(tree.totals);
    rbm_free(tree.groups);
    return status;
}

rbm_status rbm_find_images(const rbm_search *search, int64_t count, const double *sources,
                           rbm_total *totals, rbm_list *images, const rbm_team *team) {
    RBM_RETURN_IN_DEFAULT_MODE(find(search, count, sources, totals, images, team));
}
