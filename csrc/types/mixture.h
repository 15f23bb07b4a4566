/* A density as a sum of Gaussians, whose parameters are linear between the rows of a table. */
#ifndef RBM_TYPES_MIXTURE_H
#define RBM_TYPES_MIXTURE_H

#include <stdint.h>

enum { RBM_MOST_GAUSSIANS = 512 };

typedef struct rbm_mixture {
    int64_t n_rows, count; /* two rows or more, each of whole packets of Gaussians */
    const double *rows;    /* [row][mean, variance or weight][Gaussian] */
} rbm_mixture;

/* Where the density is wanted: a row, which need not be whole, a value and the noise's sigma. */
typedef struct rbm_observations {
    int64_t count;
    const double *row, *value, *sigma;
    double *log_density;
} rbm_observations;

#endif
