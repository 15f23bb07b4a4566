#include "multipole/interactions.h"

#include <string.h>

#include "allocate.h"
#include "kernels/kernels.h"

enum { STAGED = 512 };

typedef struct {
    const rbm_tree *tree;
    rbm_interactions *lists;
    rbm_catalogue distant; /* single lenses that wait to join the local expansion together */
} classifier;

static bool keep_node(rbm_interactions *lists, int64_t index, int64_t lenses) {
    if (lists->n_nodes == lists->node_capacity) {
        int64_t *more = rbm_allocate(2 * lists->n_nodes + 64, sizeof *more);
        if (!more)
            return false;
        if (lists->nodes)
            memcpy(more, lists->nodes, (size_t)lists->n_nodes * sizeof *more);
        rbm_free(lists->nodes);
        lists->nodes = more;
        lists->node_capacity = 2 * lists->n_nodes + 64;
    }
    lists->nodes[lists->n_nodes++] = index;
    lists->in_nodes += lenses;
    return true;
}

static void expand_distant(classifier *self) {
    if (self->distant.count)
        self->tree->kernels->lenses_to_local(self->tree, &self->distant, self->lists);
    self->distant.count = 0;
}

static bool classify_lenses(classifier *self, const rbm_catalogue *lenses) {
    rbm_catalogue *direct = &self->lists->direct;
    if (lenses->count &&
        !rbm_catalogue_reserve(direct, rbm_max(direct->count + lenses->count, STAGED)))
        return false;
    for (int64_t first = 0; first < lenses->count; first += STAGED) {
        rbm_catalogue part =
            rbm_catalogue_part(lenses, first, rbm_min(STAGED, lenses->count - first));
        if (self->distant.count + part.count > STAGED)
            expand_distant(self);
        self->tree->kernels->classify_lenses(self->tree, &part, self->lists, &self->distant);
    }
    return true;
}

/* Nodes with a radius up to `keep_below` are left for smaller groups. */
static bool classify_node(classifier *self, int64_t index, double keep_below) {
    const rbm_tree *tree = self->tree;
    const rbm_node *node = &tree->nodes[index];
    rbm_local *local = &self->lists->local;
    const double dx = local->circle.x - node->circle.x, dy = local->circle.y - node->circle.y;
    const double distance = sqrt(dx * dx + dy * dy), source = node->circle.radius,
                 target = local->circle.radius;
    const double spread = source + self->lists->centres_radius + 1e-14 * distance;
    if (distance - spread > tree->lenses.aperture)
        return true;
    if (distance + spread < tree->lenses.aperture && distance - source - target > node->extent &&
        source < tree->max_ratio * (distance - target) &&
        target < tree->max_ratio * (distance - source)) {
        /* The change across a bundle is a derivative, which needs one term more. */
        int out = rbm_terms_for(tree, target / (distance - source)) + self->lists->for_bundles;
        tree->kernels->multipole_to_local(tree, index,
                                          rbm_terms_for(tree, source / (distance - target)),
                                          (int)rbm_min(out, tree->terms), local);
        double per_farthest = 1 / (distance + source + target),
               mass = tree->multipoles[index].re[0];
        local->deflections += mass * per_farthest;
        local->shears += mass * per_farthest * per_farthest;
        return true;
    }
    if (source <= keep_below)
        return keep_node(self->lists, index, node->count);
    if (source == 0 && node->extent == 0 &&
        tree->multipoles) { /* Any number of point masses on one spot act as one. */
        double x[RBM_PACKET] = {node->circle.x}, y[RBM_PACKET] = {node->circle.y};
        double mass[RBM_PACKET] = {tree->multipoles[index].re[0]};
        return classify_lenses(
            self,
            &(rbm_catalogue){
                1, 1, RBM_POINT_COLUMNS, tree->lenses.aperture, {x, y, mass}, RBM_POINT, NULL});
    }
    if (!node->n_children) {
        rbm_catalogue leaf = rbm_catalogue_part(&tree->lenses, node->first, node->count);
        return classify_lenses(self, &leaf);
    }
    for (int64_t child = 0; child < node->n_children; child++)
        if (!classify_node(self, node->child + child, keep_below))
            return false;
    return true;
}

static bool classify(const rbm_tree *tree, const int64_t *nodes, int64_t n_nodes,
                     const rbm_catalogue *direct, double keep_below, rbm_interactions *lists) {
    _Alignas(64) double staged[3][STAGED + RBM_PACKET];
    classifier self = {tree,
                       lists,
                       {0,
                        STAGED,
                        RBM_POINT_COLUMNS,
                        INFINITY,
                        {staged[0], staged[1], staged[2]},
                        RBM_POINT,
                        NULL}};
    lists->n_nodes = lists->in_nodes = 0;
    bool ok = !direct || classify_lenses(&self, direct);
    for (int64_t i = 0; i < n_nodes && ok; i++)
        ok = classify_node(&self, nodes[i], keep_below);
    expand_distant(&self);
    return ok;
}

bool rbm_interactions_refine(const rbm_tree *tree, const rbm_interactions *parent,
                             rbm_interactions *lists) {
    lists->direct.count = 0;
    lists->direct.n_columns = tree->lenses.n_columns;
    lists->direct.profile = tree->lenses.profile;
    lists->direct.table = tree->lenses.table;
    lists->direct.aperture = tree->lenses.aperture;
    tree->kernels->shift_local(tree, &parent->local, &lists->local);
    return classify(tree, parent->nodes, parent->n_nodes, &parent->direct,
                    lists->local.circle.radius, lists);
}

bool rbm_interactions_open_nodes(const rbm_tree *tree, rbm_interactions *lists) {
    return classify(tree, lists->nodes, lists->n_nodes, NULL, -1, lists);
}

void rbm_interactions_free(rbm_interactions *lists) {
    rbm_free(lists->nodes);
    rbm_catalogue_free(&lists->direct);
}
