/* The mean of a map under round sources, from running sums along its rows. */
#ifndef RBM_DISCS_H
#define RBM_DISCS_H

#include "team.h"

/* Lengths are in pixels, from the map's lower left corner. Every source lies on the map. */
typedef struct rbm_discs {
    int64_t nx, ny;
    const double *sums; /* [ny][nx + 2]: the sum of the pixels before each, and the last again */
    int64_t n_tracks, n_times;
    const double *centres; /* [track][time][2] */
    const double *radii;   /* [time][2], along x and y; 0 to pass a time over */
    /* A source is a stack of uniform discs: [layer][its share of the radius, its brightness]. They
     * narrow from the first, whose share is 1. */
    int64_t n_layers;
    const double *layers;
    double *means; /* [track][time] */
} rbm_discs;

rbm_status rbm_average_discs(const rbm_discs *discs, const rbm_team *team);

#endif
