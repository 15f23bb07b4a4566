/* What measured bundles or lines of sight are added to: a row for each block, and fine bins. */
#ifndef RBM_SUMS_H
#define RBM_SUMS_H

#include "fastrbm.h"
#include "types/bins.h"
#include "types/histogram.h"
#include "types/quantiles.h"

/* For each source, the fine bins that are not empty: how many, and [RBM_KEYS] of each array. */
typedef struct rbm_fine_counts {
    int64_t *sizes;
    int32_t *keys;
    uint32_t *counts;
} rbm_fine_counts;

typedef struct rbm_sums {
    int64_t n_sources, row_width;
    int workers;
    rbm_bins *bins;      /* [source] */
    rbm_fine_bins *fine; /* [source][worker] */
} rbm_sums;

/* `rules` has one item for each source. Call rbm_sums_close even on failure. */
rbm_status rbm_sums_open(rbm_sums *sums, int64_t n_sources, const rbm_rules *rules, int workers);

void rbm_sums_clear_row(const rbm_sums *sums, double *row);

/* Lists the fine bins in `counts`, unless that is NULL, and frees the sums. */
void rbm_sums_close(rbm_sums *sums, const rbm_fine_counts *counts);

#endif
