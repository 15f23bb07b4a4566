/* Point masses, summed directly or through the multipole tree. */
#include "lenses/points.h"

#include "allocate.h"
#include "float_mode.h"
#include "kernels/kernels.h"
#include "tracing/order.h"

typedef struct {
    rbm_lens base;
    rbm_tree tree; /* a direct sum uses only its lenses */
} points;

static rbm_status deflect(const rbm_lens *lens, const rbm_rays *rays) {
    const rbm_tree *tree = &((const points *)lens)->tree;
    if (tree->nodes)
        return rbm_tree_walk(tree, &(rbm_bundles){.centres = *rays});
    lens->kernels->points_deflect(&tree->lenses, rays);
    return RBM_OK;
}

static rbm_status change(const rbm_lens *lens, const rbm_bundles *bundles) {
    const rbm_tree *tree = &((const points *)lens)->tree;
    if (tree->nodes)
        return rbm_tree_walk(tree, bundles);
    lens->kernels->points_change(&tree->lenses, bundles);
    return RBM_OK;
}

static void release(rbm_lens *lens) { rbm_tree_free(&((points *)lens)->tree); }

static const rbm_model model = {deflect, change, release};

static rbm_status fill(rbm_catalogue *lenses, int64_t count, const double *positions,
                       const double *masses) {
    if (!rbm_catalogue_reserve(lenses, count))
        return RBM_ERROR_MEMORY;
    for (int64_t i = 0; i < count; i++) {
        double mass = masses ? masses[i] : 1;
        if (!rbm_is_position(positions[2 * i], positions[2 * i + 1]))
            return RBM_ERROR_POSITION;
        if (mass == 0)
            continue;
        if (!(mass >= 1e-140 && mass <= 1e140))
            return RBM_ERROR_MASS;
        lenses->column[RBM_X][lenses->count] = positions[2 * i];
        lenses->column[RBM_Y][lenses->count] = positions[2 * i + 1];
        lenses->column[RBM_MASS][lenses->count++] = mass;
    }
    return RBM_OK;
}

/* About how many lenses a ray has to sum one by one, judged by the density of the leaves. */
static double lenses_summed(const rbm_tree *tree) {
    const double count = (double)tree->lenses.count;
    if (!tree->nodes)
        return count;
    double inside = 0;
    for (int64_t j = 0; isfinite(tree->lenses.aperture) && j * RBM_LEAF < tree->lenses.count; j++) {
        double ratio = tree->lenses.aperture / tree->nodes[j].circle.radius;
        inside +=
            fmin(count, 1.6 * RBM_LEAF * ratio * ratio) * (double)tree->nodes[j].count / count;
    }
    return 190 + (tree->multipoles ? 30 * sqrt(inside) : inside);
}

static rbm_status build(int64_t count, const double *positions, const double *masses, double r_lens,
                        double tol, const rbm_team *team, rbm_lens **lens) {
    if (!lens)
        return RBM_ERROR_ARGUMENT;
    *lens = NULL;
    if (count < 0 || (count && !positions) || !(tol == 0 || (tol >= 1e-13 && tol <= 1e-3)))
        return RBM_ERROR_ARGUMENT;
    if (r_lens != 0 && !rbm_is_length(r_lens))
        return RBM_ERROR_RADIUS;
    rbm_lens *made = NULL;
    rbm_status status = rbm_lens_create(&model, sizeof(points), &made);
    if (status != RBM_OK)
        return status;
    rbm_tree *tree = &((points *)made)->tree;
    tree->kernels = made->kernels;
    tree->lenses = (rbm_catalogue){.n_columns = 3, .aperture = r_lens ? r_lens : INFINITY};
    status = fill(&tree->lenses, count, positions, masses);
    if (status == RBM_OK && (tol || r_lens)) {
        status = rbm_tree_build(tree, tol, team);
        made->span = rbm_power_of_two_from(16 * count + 1);
    }
    if (status != RBM_OK) {
        rbm_lens_destroy(made);
        return status;
    }
    made->cost += 0.3 * lenses_summed(tree);
    *lens = made;
    return RBM_OK;
}

rbm_status rbm_points_build(int64_t count, const double *positions, const double *masses,
                            double r_lens, double tol, const rbm_team *team, rbm_lens **lens) {
    RBM_RETURN_IN_DEFAULT_MODE(build(count, positions, masses, r_lens, tol, team, lens));
}

rbm_status rbm_points_create(int64_t count, const double *positions, const double *masses,
                             double r_lens, double tol, rbm_lens **lens) {
    return rbm_points_build(count, positions, masses, r_lens, tol, NULL, lens);
}
