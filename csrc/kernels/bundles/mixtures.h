/* The logarithm of a sum of Gaussians, each widened by an observation's noise. */

/* For a <= 0, to 1e-11 of itself. It never falls to 0. */
INLINE vec v_exp_below_one(vec a) {
    a = v_max(a, v_all(-300));
    const vec biased = a * 1.4426950408889634 + INTEGER_BIAS,
              r = a - (biased - INTEGER_BIAS) * 0.6931471805599453, r2 = r * r, r4 = r2 * r2;
    const vec series = ((1.0 + r) + r2 * (1.0 / 2 + r * (1.0 / 6))) +
                       r4 * ((1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040)) +
                             r4 * (1.0 / 40320 + r * (1.0 / 362880)));
    return (vec)((uvec)series + ((uvec)biased << 52));
}

INLINE vec between_rows(const double *low, int64_t stride, double share) {
    return v_load(low) + share * (v_load(low + stride) - v_load(low));
}

static void log_mixture(const rbm_mixture *mixture, const rbm_observations *o) {
    const int64_t n = mixture->count;
    for (int64_t i = 0; i < o->count; i++) {
        const int64_t row = rbm_min((int64_t)o->row[i], mixture->n_rows - 2);
        const double *low = mixture->rows + 3 * n * row, share = o->row[i] - (double)row;
        const double value = o->value[i], noise = o->sigma[i] * o->sigma[i];
        double squares[RBM_MOST_GAUSSIANS], heights[RBM_MOST_GAUSSIANS];
        vec least = v_all(INFINITY), sum = v_all(0);
        for (int64_t k = 0; k < n; k += LANES) {
            const vec miss = between_rows(low + k, 3 * n, share) - value,
                      inverse = v_reciprocal(between_rows(low + n + k, 3 * n, share) + noise);
            least = v_min(least, miss * miss * inverse);
            v_store(squares + k, miss * miss * inverse);
            v_store(heights + k, between_rows(low + 2 * n + k, 3 * n, share) * v_sqrt(inverse));
        }
        const double nearest = v_least(least);
        for (int64_t k = 0; k < n; k += LANES)
            sum += v_load(heights + k) *
                   v_exp_below_one(v_min(0.5 * (nearest - v_load(squares + k)), v_all(0)));
        o->log_density[i] = log(v_sum(sum) * 0.3989422804014327) - 0.5 * nearest;
    }
}
