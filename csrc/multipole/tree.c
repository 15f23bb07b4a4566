#include "multipole/tree.h"

#include <string.h>

#include "allocate.h"
#include "kernels/kernels.h"
#include "order.h"

enum { LENSES_A_TASK = 16384, NODES_A_TASK = 256 };

typedef struct {
    rbm_tree *tree;
    rbm_point *points;
    rbm_catalogue sorted;
    int64_t first, count, first_child; /* the level of nodes being built */
} job;

/* One lens's series, cut after n terms, errs by ratio^n of its deflection. A multipole, a local
 * expansion and the trimming of its tail each get a quarter of `tol`. */
static void choose_terms(rbm_tree *tree) {
    const double share = log(tree->tol / 4);
    tree->terms =
        (int)rbm_min(RBM_MAX_TERMS, rbm_round_up((int64_t)ceil(share / log(0.45)), RBM_PACKET));
    tree->max_ratio = fmin(exp(share / tree->terms), 0.55);
    for (int step = 0; step < RBM_RATIO_STEPS; step++)
        tree->terms_for[step] = (unsigned char)fmin(
            tree->terms, ceil(share / log((step + 1.0) / (RBM_RATIO_STEPS + 1e-9))));
    for (int k = 0; k < RBM_MAX_TERMS; k++) {
        tree->factorial[k] = k ? k * tree->factorial[k - 1] : 1;
        tree->per_factorial[k] = 1 / tree->factorial[k];
        for (int l = 0; l < RBM_MAX_TERMS; l++)
            tree->binomial[k][l] = k && l ? tree->binomial[k - 1][l] + tree->binomial[k][l - 1] : 1;
    }
}

static rbm_status list_task(void *context, int64_t task, int worker) {
    (void)worker;
    const job *self = context;
    const rbm_catalogue *lenses = &self->tree->lenses;
    for (int64_t i = task * LENSES_A_TASK; i < rbm_min((task + 1) * LENSES_A_TASK, lenses->count);
         i++)
        self->points[i] = (rbm_point){{lenses->column[RBM_X][i], lenses->column[RBM_Y][i]}, i};
    return RBM_OK;
}

static rbm_status gather_task(void *context, int64_t task, int worker) {
    (void)worker;
    const job *self = context;
    const rbm_catalogue *lenses = &self->tree->lenses;
    for (int64_t i = task * LENSES_A_TASK; i < rbm_min((task + 1) * LENSES_A_TASK, lenses->count);
         i++)
        for (int c = 0; c < lenses->n_columns; c++)
            self->sorted.column[c][i] =
                c < 2 ? self->points[i].at[c] : lenses->column[c][self->points[i].index];
    return RBM_OK;
}

static rbm_status sort_lenses(job *self, const rbm_team *team) {
    rbm_catalogue *lenses = &self->tree->lenses;
    const int64_t count = lenses->count, tasks = rbm_divide_up(count, LENSES_A_TASK);
    self->sorted = (rbm_catalogue){.n_columns = lenses->n_columns,
                                   .aperture = lenses->aperture,
                                   .profile = lenses->profile,
                                   .table = lenses->table};
    self->points = rbm_allocate(count, sizeof *self->points);
    bool room = self->points && rbm_catalogue_reserve(&self->sorted, count);
    rbm_status status = room ? rbm_team_run(team, tasks, list_task, self) : RBM_ERROR_MEMORY;
    if (status == RBM_OK)
        status = rbm_order_spans(self->points, count, INT64_MAX, RBM_LEAF, 0, count, team);
    if (status == RBM_OK)
        status = rbm_team_run(team, tasks, gather_task, self);
    rbm_free(self->points);
    rbm_catalogue_free(lenses);
    *lenses = self->sorted;
    lenses->count = count;
    return status;
}

static void build_leaf(const rbm_tree *tree, int64_t index) {
    const int64_t first = index * RBM_LEAF;
    rbm_catalogue part =
        rbm_catalogue_part(&tree->lenses, first, rbm_min(RBM_LEAF, tree->lenses.count - first));
    rbm_box box = {{INFINITY, INFINITY}, {-INFINITY, -INFINITY}};
    double max_einstein2 = 0, extent = 0;
    for (int64_t j = 0; j < part.count; j++) {
        double x = part.column[RBM_X][j], y = part.column[RBM_Y][j],
               mass = rbm_catalogue_einstein(&part)[j];
        rbm_box_include(&box, &(rbm_box){{x, y}, {x, y}});
        max_einstein2 = mass > max_einstein2 ? mass : max_einstein2;
        extent = part.profile == RBM_POINT ? 0 : fmax(extent, part.column[RBM_EXTENT][j]);
    }
    rbm_node *node = &tree->nodes[index];
    *node = rbm_node_around(&box);
    node->max_einstein2 = max_einstein2;
    node->extent = extent;
    node->first = first;
    node->count = part.count;
    if (tree->multipoles)
        tree->kernels->lenses_to_multipole(tree, &part, index);
}

static void build_parent(const rbm_tree *tree, int64_t index, int64_t child, int64_t n_children) {
    const rbm_node *children = tree->nodes + child;
    rbm_box box = {{INFINITY, INFINITY}, {-INFINITY, -INFINITY}};
    for (const rbm_node *c = children; c < children + n_children; c++) {
        /* Rounded outwards, unless the child is a single point. */
        double dx =
            c->half_width ? c->half_width + 0x1p-51 * (fabs(c->circle.x) + c->half_width) : 0;
        double dy =
            c->half_height ? c->half_height + 0x1p-51 * (fabs(c->circle.y) + c->half_height) : 0;
        rbm_box_include(&box, &(rbm_box){{c->circle.x - dx, c->circle.y - dy},
                                         {c->circle.x + dx, c->circle.y + dy}});
    }
    rbm_node *node = &tree->nodes[index];
    *node = rbm_node_around(&box);
    node->first = children->first;
    node->child = child;
    node->n_children = n_children;
    for (const rbm_node *c = children; c < children + n_children; c++) {
        node->count += c->count;
        node->max_einstein2 = fmax(node->max_einstein2, c->max_einstein2);
        node->extent = fmax(node->extent, c->extent);
    }
    if (tree->multipoles)
        tree->kernels->children_to_multipole(tree, index);
}

static rbm_status level_task(void *context, int64_t task, int worker) {
    (void)worker;
    const job *self = context;
    for (int64_t j = task * NODES_A_TASK; j < rbm_min((task + 1) * NODES_A_TASK, self->count);
         j++) {
        int64_t child = self->first_child + 4 * j;
        if (self->first)
            build_parent(self->tree, self->first + j, child, rbm_min(4, self->first - child));
        else
            build_leaf(self->tree, j);
    }
    return RBM_OK;
}

rbm_status rbm_tree_build(rbm_tree *tree, double tol, const rbm_team *team) {
    job self = {.tree = tree, .count = rbm_divide_up(tree->lenses.count, RBM_LEAF)};
    rbm_status status = sort_lenses(&self, team);
    if (status != RBM_OK)
        return status;
    for (int64_t count = self.count; count; count = count > 1 ? rbm_divide_up(count, 4) : 0)
        tree->n_nodes += count;
    tree->tol = tol;
    tree->nodes = rbm_allocate(tree->n_nodes, sizeof *tree->nodes);
    if (tol > 0) {
        choose_terms(tree);
        tree->multipoles = rbm_allocate(tree->n_nodes, sizeof *tree->multipoles);
    }
    if (!tree->nodes || (tol > 0 && !tree->multipoles))
        return RBM_ERROR_MEMORY;
    while (self.first < tree->n_nodes && status == RBM_OK) {
        status = rbm_team_run(team, rbm_divide_up(self.count, NODES_A_TASK), level_task, &self);
        self.first_child = self.first;
        self.first += self.count;
        self.count = rbm_divide_up(self.count, 4);
    }
    return status;
}

void rbm_tree_free(rbm_tree *tree) {
    rbm_catalogue_free(&tree->lenses);
    rbm_free(tree->lenses.table);
    rbm_free(tree->nodes);
    rbm_free(tree->multipoles);
}
