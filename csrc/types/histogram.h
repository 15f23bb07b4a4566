/* Where a histogram's bundles go, which of them count, and what they add up to. */
#ifndef RBM_TYPES_HISTOGRAM_H
#define RBM_TYPES_HISTOGRAM_H

#include <stdbool.h>
#include <stdint.h>

typedef struct rbm_field {
    double centre[2], half_width[2];
    int64_t count;
    int64_t columns, rows; /* of a regular grid, or 0 for random centres */
    uint64_t seed;
} rbm_field;

typedef struct rbm_rules {
    double x_cut;
    /* A mu that is a rounding below mu_empty counts as that. One further below is demagnified,
     * unless it is that of a minimum and not below the floor. */
    double mu_empty, mu_floor;
    double origin; /* of the fine bins */
    int by_area;
    int64_t n_bins;
    const double *edges;
} rbm_rules;

static inline bool rbm_rules_need_kappa(const rbm_rules *rules) {
    return rules->mu_floor < rules->mu_empty * (1 - 2e-12);
}

/* The tally of one block of bundles is a row of numbers. */
enum {
    RBM_ROW_X_CUT,
    RBM_ROW_INVALID,
    RBM_ROW_DEMAGNIFIED,
    RBM_ROW_WEIGHT,
    RBM_ROW_EXCESS,  /* the weighted mean of mu - 1 */
    RBM_ROW_SCATTER, /* the weighted sum of squared deviations from the mean */
    RBM_ROW_MIN,
    RBM_ROW_MAX,
    RBM_ROW_LOG_MEAN, /* the same two moments of ln mu */
    RBM_ROW_LOG_SCATTER,
    RBM_ROW_FAINT_FLUX, /* the sum of nearest^-4: a point mass's second image against its first */
    RBM_ROW_BINS,       /* then the underflow, each bin, and the overflow, */
    RBM_ROW_PER_BIN = 3 /* each as a count, a sum of weights and a sum of their squares */
};

#endif
