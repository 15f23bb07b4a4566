/* The inner loop of a magnification histogram: draw centres, trace, reject, bin. */
#ifndef RBM_SURVEY_H
#define RBM_SURVEY_H

#include "team.h"
#include "tracing/tracer.h"

typedef struct rbm_field {
    double centre[2], half_width[2];
    int64_t count;
    int64_t columns, rows; /* of a regular grid, or 0 for random centres */
    uint64_t seed;
} rbm_field;

typedef struct rbm_rules {
    double x_cut;
    double mu_empty, mu_floor; /* A mu below the floor is demagnified. One a rounding below mu_empty
                                  counts as that. */
    int by_area;
    int64_t n_bins;
    const double *edges;
} rbm_rules;

typedef struct rbm_survey {
    rbm_field field;
    const rbm_rules *rules; /* one for each stop, all with the same number of bins */
    double radius;
    int64_t n_rays;
    int64_t n_stops; /* of sources along a stack of planes; 0 for any lens's own source */
    const double *stops;
} rbm_survey;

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
    RBM_ROW_BINS,       /* then the underflow, each bin, and the overflow, */
    RBM_ROW_PER_BIN = 3 /* each as a count, a sum of weights and a sum of their squares */
};

/* How many bundles are put in order before they are cut into blocks, or 0. */
int64_t rbm_survey_span(const rbm_lens *lens);

/* Fills one row for each stop of each of `n_blocks` blocks of rbm_task_size bundles, from
 * `first_block` on. */
rbm_status rbm_survey_run(const rbm_lens *lens, const rbm_survey *survey, int64_t first_block,
                          int64_t n_blocks, double *rows, const rbm_team *team);

#endif
