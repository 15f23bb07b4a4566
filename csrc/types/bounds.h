/* A lens from afar. */
#ifndef RBM_TYPES_BOUNDS_H
#define RBM_TYPES_BOUNDS_H

#include <math.h>

/* At a distance s outside the box, |alpha - hessian x| <= mass / s + bounded. */
typedef struct rbm_bounds {
    double hessian[2][2], low[2], high[2], mass, bounded;
    /* Compact lenses make faint images far from the main one. These say how much flux those carry.
     */
    double compact_mass, squared_masses, heaviest;
    int analytic; /* but for point masses, so that a ring bounds what is inside it */
} rbm_bounds;

/* The greater singular value of a matrix, or with a `sign` of -1 the lesser. */
static inline double rbm_stretch(double xx, double xy, double yx, double yy, double sign) {
    return fabs(hypot(xx + yy, xy - yx) + sign * hypot(xx - yy, xy + yx)) / 2;
}

#endif
