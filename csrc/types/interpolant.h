/* A smooth deflection over a square, as a double Chebyshev series. */
#ifndef RBM_TYPES_INTERPOLANT_H
#define RBM_TYPES_INTERPOLANT_H

enum { RBM_MAX_ORDER = 24 };

typedef struct rbm_interpolant {
    double middle[2], half;
    int order;
    double terms[2][RBM_MAX_ORDER][RBM_MAX_ORDER]; /* [component][degree in y][degree in x] */
} rbm_interpolant;

#endif
