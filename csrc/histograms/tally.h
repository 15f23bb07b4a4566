/* The inner loop of a magnification histogram: draw centres, trace, reject, bin. */
#ifndef RBM_TALLY_H
#define RBM_TALLY_H

#include "team.h"
#include "tracing/tracer.h"
#include "types/histogram.h"

typedef struct rbm_survey {
    rbm_field field;
    const rbm_rules *rules; /* one for each stop, all with the same number of bins */
    double radius;
    int64_t n_rays;
    int64_t n_stops; /* of sources along a stack of planes; 0 for any lens's own source */
    const double *stops;
} rbm_survey;

/* How many bundles are put in order before they are cut into blocks, or 0. */
int64_t rbm_survey_span(const rbm_lens *lens);

/* Fills one row for each stop of each of `n_blocks` blocks of rbm_task_size bundles, from
 * `first_block` on. */
rbm_status rbm_survey_run(const rbm_lens *lens, const rbm_survey *survey, int64_t first_block,
                          int64_t n_blocks, double *rows, const rbm_team *team);

#endif
