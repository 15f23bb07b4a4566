/* A rectangle of uniform convergence. */
#ifndef RBM_TYPES_RECTANGLE_H
#define RBM_TYPES_RECTANGLE_H

typedef struct rbm_rectangle {
    double kappa, centre[2], half[2];
    double axis[2]; /* the unit vector along its first side */
} rbm_rectangle;

#endif
