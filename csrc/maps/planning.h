/* Which part of the image plane a map must cover. */
#ifndef RBM_PLANNING_H
#define RBM_PLANNING_H

#include "list.h"
#include "maps/map.h"
#include "types/bounds.h"

typedef struct rbm_map_planner {
    const rbm_lens *lens;
    rbm_bounds bounds;
    rbm_pixels pixels;
    const rbm_team *team;
} rbm_map_planner;

/* Shrinks `region`, which holds every image, around those that have all but 0.1% of the flux. The
 * paper's Figure 5 shows why it is not the map's own rectangle. */
rbm_status rbm_shrink_region(const rbm_map_planner *planner, double region[4]);

/* Covers the region of a lattice that has no tiles yet, but for the tiles that miss the map. None
 * is smaller than `finest`. The caller frees the list. */
rbm_status rbm_lay_tiles(const rbm_map_planner *planner, const rbm_lattice *lattice, int64_t finest,
                         rbm_list *tiles);

/* How far a source lies outside the map along an axis; negative within its range. */
static inline double rbm_gap_to_map(const rbm_pixels *p, const double *source, int axis) {
    const double low = axis ? p->y_min : p->x_min, high = axis ? p->y_max : p->x_max;
    return fabs(source[axis] - (low + high) / 2) - (high - low) / 2;
}

#endif
