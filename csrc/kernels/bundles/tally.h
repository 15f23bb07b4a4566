/* Rejection, binning and moments of measured bundles. */

enum { TALLY_CHUNK = 256 };

/* Folds kept bundles into the row's weighted mean and scatter (Chan, Golub & LeVeque 1979). */
INLINE void add_moments(int count, const double *mu, const double *weight, double *row) {
    /* Sums of mu less the first keep a narrow peak's variance clear of rounding. */
    const double origin = mu[0];
    vec total = v_all(0), sum = total, scatter = total;
    vec least = v_all(row[RBM_ROW_MIN]), greatest = v_all(row[RBM_ROW_MAX]);
    for (int i = 0; i < count; i += LANES) {
        total += v_load(weight + i);
        sum += v_load(weight + i) * (v_load(mu + i) - origin);
        least = v_min(least, v_load(mu + i));
        greatest = v_max(greatest, v_load(mu + i));
    }
    double added = v_sum(total), shift = v_sum(sum) / added;
    for (int i = 0; i < count; i += LANES) {
        vec deviation = v_load(mu + i) - origin - shift;
        scatter += v_load(weight + i) * deviation * deviation;
    }
    double step = (origin - 1) + shift - row[RBM_ROW_EXCESS];
    double share = added / (row[RBM_ROW_WEIGHT] + added);
    row[RBM_ROW_SCATTER] += v_sum(scatter) + step * step * share * row[RBM_ROW_WEIGHT];
    row[RBM_ROW_EXCESS] += step * share;
    row[RBM_ROW_WEIGHT] += added;
    row[RBM_ROW_MIN] = v_least(least);
    row[RBM_ROW_MAX] = v_greatest(greatest);
}

/* Counts the rejected bundles and gives them no weight. Returns the index of a kept one, or -1. */
INLINE int apply_cuts(const rbm_rules *rules, const rbm_measures *bundles, int64_t first, int count,
                      double *mu, double *weight, double *row) {
    const vec none = v_all(0), one = v_all(1);
    vec cut = none, invalid = none, demagnified = none;
    int a_kept = -1;
    for (int i = 0; i < count; i += LANES) {
        vec value = v_load(bundles->mu + first + i);
        vec present = v_select(v_less(v_lanes(), v_all(count - i)), one, none);
        vec outside = v_select(v_less(v_load(bundles->nearest + first + i), v_all(rules->x_cut)),
                               none, present);
        vec valid = v_select(v_less(v_abs(value), v_all(INFINITY)), outside, none);
        vec kept = v_select(v_less(value, v_all(rules->mu_floor)), none, valid);
        cut += present - outside;
        invalid += outside - valid;
        demagnified += valid - kept;
        vmask keep = v_less(none, kept);
        vmask truly_below = v_less(value, v_all(rules->mu_empty * (1 - 1e-12)));
        v_store(mu + i, v_select(truly_below, value, v_max(value, v_all(rules->mu_empty))));
        v_store(
            weight + i,
            v_select(keep, rules->by_area ? v_load(bundles->area_ratio + first + i) : one, none));
        if (a_kept < 0 && v_any(keep))
            a_kept = i + __builtin_ctz(v_bits(keep));
    }
    row[RBM_ROW_X_CUT] += v_sum(cut);
    row[RBM_ROW_INVALID] += v_sum(invalid);
    row[RBM_ROW_DEMAGNIFIED] += v_sum(demagnified);
    return a_kept;
}

static void tally(const rbm_rules *rules, const rbm_bins *bins, int64_t total,
                  const rbm_measures *bundles, double *restrict row) {
    for (int64_t first = 0; first < total; first += TALLY_CHUNK) {
        double mu[TALLY_CHUNK], weight[TALLY_CHUNK];
        int count = (int)rbm_min(TALLY_CHUNK, total - first);
        int a_kept = apply_cuts(rules, bundles, first, count, mu, weight, row);
        if (a_kept < 0)
            continue;
        /* The rejected take a kept bundle's mu, so that nothing below needs a branch for them. */
        const double origin = mu[a_kept];
        for (int i = 0; i < count; i += LANES)
            v_store(mu + i,
                    v_select(v_less(v_all(0), v_load(weight + i)), v_load(mu + i), v_all(origin)));
        add_moments(count, mu, weight, row);
        for (int i = 0; i < count; i++) {
            double *bin = row + RBM_ROW_BINS + RBM_ROW_PER_BIN * rbm_bins_slot(bins, mu[i]);
            bin[0] += rbm_bits(weight[i]) != 0;
            bin[1] += weight[i];
            bin[2] += weight[i] * weight[i];
        }
    }
}
