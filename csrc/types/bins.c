#include "types/bins.h"

void rbm_bins_index(rbm_bins *bins, int64_t n_bins, const double *edges) {
    int64_t first = rbm_bits(edges[1] - edges[0]), last = rbm_bits(edges[n_bins] - edges[0]);
    bins->n_bins = n_bins;
    bins->edges = edges;
    bins->shift = 32;
    while ((last >> bins->shift) - (first >> bins->shift) > RBM_BIN_KEYS - 3)
        bins->shift++;
    bins->first_key = (first >> bins->shift) - 1;
    int32_t edge = 0;
    for (int64_t key = 0; key <= RBM_BIN_KEYS; key++) {
        while (edge <= n_bins && rbm_bins_key(bins, edges[edge]) < key)
            edge++;
        bins->edges_below[key] = edge;
    }
}
