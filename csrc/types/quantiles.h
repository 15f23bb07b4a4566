/* Counts in fine bins of mu, from which quantiles follow whatever the user's bins are.
 *
 * The distance of mu from an origin near the peak is t = max(mu, origin) / min(mu, origin) - 1.
 * The leading bits of t + 2^-50 give 1024 bins to an octave of it, on either side. So no bin is
 * wider than 0.1% of mu, or than 0.1% of its distance from the origin. Keys rise with mu, from 0 at
 * the origin. fastrbm/histograms/quantiles.py reads them, and files hold them. */
#ifndef RBM_TYPES_QUANTILES_H
#define RBM_TYPES_QUANTILES_H

#include <string.h>

#include "arithmetic.h"

#define RBM_LEAST_DISTANCE 0x1p-50
#define RBM_MOST_DISTANCE 0x1.ffcp45

enum { RBM_KEY_SHIFT = 52 - 10, RBM_KEYS_A_SIDE = 96 << 10, RBM_KEYS = 2 * RBM_KEYS_A_SIDE };

/* One thread's counts. Only those from key `low` up to `high` have been cleared. */
typedef struct rbm_fine_bins {
    int64_t low, high;
    uint32_t counts[RBM_KEYS];
} rbm_fine_bins;

/* The counts by key, of which those from `low` up to `high` are ready for use. */
static inline uint32_t *rbm_fine_bins_over(rbm_fine_bins *bins, int64_t low, int64_t high) {
    uint32_t *counts = bins->counts + RBM_KEYS_A_SIDE;
    if (bins->low == bins->high)
        bins->low = bins->high = low;
    if (low < bins->low)
        memset(counts + low, 0, (size_t)(bins->low - low) * sizeof *counts);
    if (high > bins->high)
        memset(counts + bins->high, 0, (size_t)(high - bins->high) * sizeof *counts);
    bins->low = rbm_min(bins->low, low);
    bins->high = rbm_max(bins->high, high);
    return counts;
}

#endif
