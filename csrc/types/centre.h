/* A place where a lens is not smooth, which samples could miss; see images/search.h. */
#ifndef RBM_TYPES_CENTRE_H
#define RBM_TYPES_CENTRE_H

typedef struct rbm_centre {
    double x, y;
    double core;   /* the radius of the disc that cells leave out */
    double smooth; /* cells whose half diagonal is below this need not mind the centre */
    double bound;  /* on the deflection that it adds, unless it is a point mass; may be infinite */
    double mass;   /* of a point mass in a single plane, or 0 */
    /* For that, without its own deflection: */
    double source[2], jacobian[2][2];
    double spread; /* how far from `source` that puts the rim of the core */
    double bend;   /* and from where that linear map does */
} rbm_centre;

#endif
