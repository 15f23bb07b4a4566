#include "maps/planning.h"
#include "tracing/trace.h"

enum { SIDE = 97, PROBES = SIDE * SIDE };

static const double lost_flux = 1e-3;

typedef struct {
    double x[PROBES][2], y[PROBES][2], nearest[PROBES];
    double distance[PROBES]; /* of each source from the map */
} probes;

/* How far from the map stars still give it `lost_flux`; see scatter_margin in lenses/bounds.py. */
static double margin_of(const rbm_bounds *b, const probes *p) {
    const double widest = pow(b->squared_masses / lost_flux, 0.25); /* if all were that close */
    double around = 0, clear = 0;
    for (int k = 0; k < PROBES; k++) {
        around += p->distance[k] <= widest;
        clear += p->distance[k] <= widest && p->nearest[k] >= 1;
    }
    if (!widest || around <= 100)
        return widest;
    /* The share of random directions outside every Einstein ring is exp(-kappa). */
    const double kappa = -log(fmax(clear / around, 1e-3)),
                 mean_mass = b->squared_masses / b->compact_mass;
    return fmin(widest, fmax(sqrt(kappa * mean_mass / lost_flux),
                             sqrt(b->heaviest) / pow(lost_flux, 0.25)));
}

static double apart(const probes *p, int a, int b) {
    const double dx = p->y[a][0] - p->y[b][0], dy = p->y[a][1] - p->y[b][1];
    return sqrt(dx * dx + dy * dy);
}

/* One probe that grazes a star must not count, so a cell goes by the shorter of opposite edges, and
 * by its second nearest corner. */
static bool is_near_map(const probes *p, int k, double margin) {
    const double size = fmax(fmin(apart(p, k, k + SIDE), apart(p, k + 1, k + SIDE + 1)),
                             fmin(apart(p, k, k + 1), apart(p, k + SIDE, k + SIDE + 1)));
    int near = 0;
    for (int corner = 0; corner < 4; corner++)
        near += p->distance[k + corner / 2 * SIDE + corner % 2] <= margin + 1.5 * size;
    return near > 1;
}

static rbm_status probe(const rbm_map_planner *planner, const double region[4],
                        const double spacing[2], probes *p) {
    for (int k = 0; k < PROBES; k++) {
        p->x[k][0] = region[0] + k / SIDE * spacing[0];
        p->x[k][1] = region[2] + k % SIDE * spacing[1];
    }
    const double radius = fmax(1e-6 * fmin(spacing[0], spacing[1]), RBM_MIN_LENGTH);
    const rbm_bundle_results results = {.source = p->y[0], .nearest = p->nearest};
    const rbm_status status = rbm_trace_bundles(planner->lens, 0, NULL, PROBES, p->x[0], radius, 4,
                                                &results, NULL, planner->team);
    for (int k = 0; k < PROBES && status == RBM_OK; k++) {
        double squared = 0;
        for (int axis = 0; axis < 2; axis++) {
            p->y[k][axis] = isnan(p->y[k][axis]) ? RBM_MAX_LENGTH : p->y[k][axis];
            const double gap = rbm_gap_to_map(&planner->pixels, p->y[k], axis);
            squared += gap > 0 ? gap * gap : 0;
        }
        p->distance[k] = sqrt(squared);
    }
    return status;
}

/* Returns whether it is worth another turn. */
static bool shrink(const rbm_bounds *bounds, const probes *p, const double spacing[2],
                   double region[4]) {
    const double margin = margin_of(bounds, p);
    int64_t first[2] = {SIDE, SIDE}, last[2] = {-1, -1};
    for (int i = 0; i < SIDE - 1; i++)
        for (int j = 0; j < SIDE - 1; j++)
            if (is_near_map(p, i * SIDE + j, margin)) {
                first[0] = rbm_min(first[0], i), last[0] = rbm_max(last[0], i);
                first[1] = rbm_min(first[1], j), last[1] = rbm_max(last[1], j);
            }
    bool again = false;
    for (int axis = 0; axis < 2 && last[0] >= 0; axis++) {
        const double low = (double)rbm_max(first[axis] - 1, 0),
                     high = (double)rbm_min(last[axis] + 2, SIDE - 1);
        region[2 * axis + 1] = region[2 * axis] + high * spacing[axis];
        region[2 * axis] += low * spacing[axis];
        again |= high - low <= 0.8 * SIDE;
    }
    return again;
}

rbm_status rbm_shrink_region(const rbm_map_planner *planner, double region[4]) {
    probes *p = rbm_allocate(1, sizeof *p);
    rbm_status status = p ? RBM_OK : RBM_ERROR_MEMORY;
    for (bool again = true; again && status == RBM_OK;) {
        const double spacing[2] = {(region[1] - region[0]) / (SIDE - 1),
                                   (region[3] - region[2]) / (SIDE - 1)};
        status = probe(planner, region, spacing, p);
        again = status == RBM_OK && shrink(&planner->bounds, p, spacing, region);
    }
    rbm_free(p);
    return status;
}
