#include "multipole/sift.h"

#include <string.h>

#include "allocate.h"
#include "kernels/kernels.h"

enum { STAGED = 512 };

typedef struct {
    const rbm_tree *tree;
    rbm_view *view;
    rbm_catalogue distant; /* single lenses that wait to join the local expansion together */
} sieve;

static bool keep_node(rbm_view *view, int64_t index, int64_t lenses) {
    if (view->n_nodes == view->node_capacity) {
        int64_t *more = rbm_allocate(2 * view->n_nodes + 64, sizeof *more);
        if (!more)
            return false;
        if (view->nodes)
            memcpy(more, view->nodes, (size_t)view->n_nodes * sizeof *more);
        rbm_free(view->nodes);
        view->nodes = more;
        view->node_capacity = 2 * view->n_nodes + 64;
    }
    view->nodes[view->n_nodes++] = index;
    view->in_nodes += lenses;
    return true;
}

static void expand_distant(sieve *s) {
    if (s->distant.count)
        s->tree->kernels->lenses_to_local(s->tree, &s->distant, s->view);
    s->distant.count = 0;
}

static bool sift_lenses(sieve *s, const rbm_catalogue *lenses) {
    rbm_catalogue *loose = &s->view->loose;
    if (lenses->count &&
        !rbm_catalogue_reserve(loose, rbm_max(loose->count + lenses->count, STAGED)))
        return false;
    for (int64_t first = 0; first < lenses->count; first += STAGED) {
        rbm_catalogue part =
            rbm_catalogue_part(lenses, first, rbm_min(STAGED, lenses->count - first));
        if (s->distant.count + part.count > STAGED)
            expand_distant(s);
        s->tree->kernels->sift_lenses(s->tree, &part, s->view, &s->distant);
    }
    return true;
}

/* Nodes with a radius up to `keep_below` are left for smaller groups. */
static bool sift_node(sieve *s, int64_t index, double keep_below) {
    const rbm_tree *tree = s->tree;
    const rbm_node *node = &tree->nodes[index];
    rbm_local *local = &s->view->local;
    const double dx = local->circle.x - node->circle.x, dy = local->circle.y - node->circle.y;
    const double distance = sqrt(dx * dx + dy * dy), source = node->circle.radius,
                 target = local->circle.radius;
    const double spread = source + s->view->centres_radius + 1e-14 * distance;
    if (distance - spread > tree->lenses.aperture)
        return true;
    if (distance + spread < tree->lenses.aperture && distance - source - target > node->extent &&
        source < tree->max_ratio * (distance - target) &&
        target < tree->max_ratio * (distance - source)) {
        /* The change across a bundle is a derivative, which needs one term more. */
        int out = rbm_terms_for(tree, target / (distance - source)) + s->view->for_bundles;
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
        return keep_node(s->view, index, node->count);
    if (source == 0 && node->extent == 0 &&
        tree->multipoles) { /* Any number of point masses on one spot act as one. */
        double x[RBM_PACKET] = {node->circle.x}, y[RBM_PACKET] = {node->circle.y};
        double mass[RBM_PACKET] = {tree->multipoles[index].re[0]};
        return sift_lenses(
            s, &(rbm_catalogue){
                   1, 1, RBM_POINT_COLUMNS, tree->lenses.aperture, {x, y, mass}, RBM_POINT, NULL});
    }
    if (!node->n_children) {
        rbm_catalogue leaf = rbm_catalogue_part(&tree->lenses, node->first, node->count);
        return sift_lenses(s, &leaf);
    }
    for (int64_t child = 0; child < node->n_children; child++)
        if (!sift_node(s, node->child + child, keep_below))
            return false;
    return true;
}

static bool sift(const rbm_tree *tree, const int64_t *nodes, int64_t n_nodes,
                 const rbm_catalogue *loose, double keep_below, rbm_view *view) {
    _Alignas(64) double staged[3][STAGED + RBM_PACKET];
    sieve s = {tree,
               view,
               {0,
                STAGED,
                RBM_POINT_COLUMNS,
                INFINITY,
                {staged[0], staged[1], staged[2]},
                RBM_POINT,
                NULL}};
    view->n_nodes = view->in_nodes = 0;
    bool ok = !loose || sift_lenses(&s, loose);
    for (int64_t i = 0; i < n_nodes && ok; i++)
        ok = sift_node(&s, nodes[i], keep_below);
    expand_distant(&s);
    return ok;
}

bool rbm_view_narrow(const rbm_tree *tree, const rbm_view *parent, rbm_view *view) {
    view->loose.count = 0;
    view->loose.n_columns = tree->lenses.n_columns;
    view->loose.profile = tree->lenses.profile;
    view->loose.table = tree->lenses.table;
    view->loose.aperture = tree->lenses.aperture;
    tree->kernels->shift_local(tree, &parent->local, &view->local);
    return sift(tree, parent->nodes, parent->n_nodes, &parent->loose, view->local.circle.radius,
                view);
}

bool rbm_view_loosen(const rbm_tree *tree, rbm_view *view) {
    return sift(tree, view->nodes, view->n_nodes, NULL, -1, view);
}

void rbm_view_free(rbm_view *view) {
    rbm_free(view->nodes);
    rbm_catalogue_free(&view->loose);
}
