/* Random lines of sight through shells of clustered halos. fastrbm/cosmology/shells.py has the
 * model, and makes the tables. */
#ifndef RBM_LINES_H
#define RBM_LINES_H

#include "histograms/sums.h"
#include "team.h"

enum { RBM_LINES_A_BLOCK = 16384, RBM_GUIDES = 2048 };

/* One outcome of a discrete distribution. A column has its density and the chance that it holds no
 * strong halo; a halo has its convergence and shear. */
typedef struct rbm_outcome {
    double cumulative, value[2];
} rbm_outcome;

typedef struct rbm_shell {
    /* At the mean density: the number of strong halos, and what all other matter gives. */
    double n_halos, kappa, kappa_variance, shear_variance;
    /* For each share of the probability, the first outcome that can fall in it. */
    int32_t columns[RBM_GUIDES], halos[RBM_GUIDES];
} rbm_shell;

/* See fastrbm/cosmology/compact.py. A line has the optical depth `fraction` kappa + `extra`. */
typedef struct rbm_compact_table {
    double fraction, extra;
    int64_t n_depths, n_logits;
    double depths[2], logits[2]; /* the first and the last */
    const double *ratios;
} rbm_compact_table;

typedef struct rbm_lines {
    int64_t count, n_shells;
    uint64_t seed;
    const rbm_shell *shells;
    const rbm_outcome *outcomes;
    double mean_kappa;     /* of all the matter */
    double shear_variance; /* of its clustering */
    rbm_compact_table compact;
} rbm_lines;

/* Fills a row for each of `n_blocks` blocks, from `first_block` on. With compact objects, lines are
 * drawn in proportion to their weight, and so count equally. */
rbm_status rbm_tally_lines(const rbm_lines *lines, const rbm_rules *rules, int64_t first_block,
                           int64_t n_blocks, double *rows, const rbm_fine_counts *fine,
                           const rbm_team *team);

#endif
