/* The nearest lens, by branch and bound through the tree. The result is exact. */

typedef struct {
    const rbm_tree *tree;
    const rbm_bundles *group;
    rbm_node around; /* the box of the centres */
    double least;    /* no bundle's inverse_nearest2 is below this */
    vec aperture2;
} search;

INLINE vec gap_squared(const rbm_node *node, cvec x) {
    vec dx = v_max(v_abs(x.re - node->circle.x) - node->half_width, v_all(0));
    vec dy = v_max(v_abs(x.im - node->circle.y) - node->half_height, v_all(0));
    return dx * dx + dy * dy;
}

/* The greatest (Einstein radius / distance)^2 that a node could give to any point of a box. */
INLINE double upper_bound(const rbm_node *node, const rbm_node *box) {
    double dx = fabs(box->circle.x - node->circle.x) - node->half_width - box->half_width;
    double dy = fabs(box->circle.y - node->circle.y) - node->half_height - box->half_height;
    dx = dx > 0 ? dx : 0;
    dy = dy > 0 ? dy : 0;
    return node->max_einstein2 ? node->max_einstein2 / (dx * dx + dy * dy) : 0;
}

INLINE bool could_be_nearer(const search *s, const rbm_node *node, int64_t i) {
    vec gap2 = gap_squared(node, c_load(s->group->centres.x, s->group->centres.y, i));
    vec needed = v_select(v_less(s->aperture2, gap2), v_all(INFINITY),
                          gap2 * v_load(s->group->inverse_nearest2 + i));
    return v_any(v_less(needed, v_all(node->max_einstein2)));
}

INLINE void search_lenses(search *s, const rbm_node *node, int64_t i) {
    const rbm_bundles *b = s->group;
    const rbm_catalogue *lenses = &s->tree->lenses;
    const bool one_spot = node->circle.radius == 0;
    const int64_t count = one_spot ? 1 : node->count;
    double per_mass[RBM_LEAF];
    for (int64_t j = 0; j < count; j++)
        per_mass[j] =
            1 / (one_spot ? node->max_einstein2 : rbm_catalogue_einstein(lenses)[node->first + j]);
    for (; i < b->centres.count; i += LANES) {
        if (!could_be_nearer(s, node, i))
            continue;
        const cvec x = c_load(b->centres.x, b->centres.y, i);
        vec best = v_all(INFINITY);
        for (int64_t j = 0; j < count; j++) {
            vec uu = c_norm(points_separation(lenses, node->first + j, x));
            best =
                v_min(v_select(v_less(s->aperture2, uu), v_all(INFINITY), uu * per_mass[j]), best);
        }
        v_store(b->inverse_nearest2 + i, v_max(1.0 / best, v_load(b->inverse_nearest2 + i)));
    }
    vec least = v_all(INFINITY);
    for (i = 0; i < b->centres.count; i += LANES)
        least = v_min(least, v_load(b->inverse_nearest2 + i));
    s->least = v_least(least);
}

static void search_node(search *s, const rbm_node *node) {
    int64_t i = 0;
    while (i < s->group->centres.count && !could_be_nearer(s, node, i))
        i += LANES;
    if (i == s->group->centres.count)
        return;
    if (!node->n_children || node->circle.radius == 0) {
        search_lenses(s, node, i);
        return;
    }
    /* The child closest to the group's middle goes first, so more of the rest are pruned. */
    const rbm_node *children = s->tree->nodes + node->child, middle = {.circle = s->around.circle};
    double rank[4];
    for (int c = 0; c < node->n_children; c++)
        rank[c] = upper_bound(children + c, &middle);
    for (int turn = 0; turn < node->n_children; turn++) {
        int best = 0;
        for (int c = 1; c < node->n_children; c++)
            best = rank[c] > rank[best] ? c : best;
        rank[best] = -1;
        if (upper_bound(children + best, &s->around) > s->least)
            search_node(s, children + best);
    }
}

static void find_nearest(const rbm_tree *tree, const rbm_bundles *group, const rbm_box *box) {
    search s = {tree, group, rbm_node_around(box), 0,
                v_all(tree->lenses.aperture * tree->lenses.aperture)};
    search_node(&s, tree->nodes + tree->n_nodes - 1);
}

static bool any_within(const rbm_tree *tree, const rbm_node *node, cvec x, vec reach2) {
    if (!v_any(v_less(gap_squared(node, x), reach2)))
        return false;
    for (int64_t j = 0; !node->n_children && j < node->count; j++)
        if (v_any(v_less(c_norm(points_separation(&tree->lenses, node->first + j, x)), reach2)))
            return true;
    for (int64_t c = 0; c < node->n_children; c++)
        if (any_within(tree, tree->nodes + node->child + c, x, reach2))
            return true;
    return false;
}

/* Whether a lens lies inside the first bundle. */
static bool lens_within_reach(const rbm_tree *tree, const rbm_bundles *b) {
    return any_within(tree, tree->nodes + tree->n_nodes - 1,
                      c_all(b->centres.x[0], b->centres.y[0]),
                      v_all(b->reach[0] * b->reach[0] * RIM_MARGIN));
}
