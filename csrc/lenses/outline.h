/* What a job may ask about a lens besides its deflection. Python has its own `Traits`, which also
 * cover the lenses that only it can tell of. */
#ifndef RBM_OUTLINE_H
#define RBM_OUTLINE_H

#include "lenses/lens.h"
#include "list.h"
#include "types/bounds.h"
#include "types/centre.h"

struct rbm_outline {
    rbm_bounds bounds;
    bool bounded;        /* whether those hold, and `centres` are all that there are */
    bool torn;           /* whether the deflection jumps */
    bool may_have_voids; /* that `empty_kappa` does not tell of */
    double empty_kappa;  /* the convergence of a beam that meets no matter */
    double least_size;   /* of a lens: its Einstein radius, or a few times its core */
    double widest_cell;  /* of a map, in which no lens can hide */
    double tol;
    rbm_list *centres; /* if not NULL, it gets each lens's rbm_centre */
};

/* Fails only for want of memory for `centres`. */
rbm_status rbm_lens_outline(const rbm_lens *lens, rbm_list *centres, rbm_outline *outline);

/* For models that have parts. */
rbm_status rbm_outline_add(const rbm_lens *lens, rbm_outline *outline);

/* Takes in a mass that lies within `half` of a point, along each axis. */
void rbm_outline_cover(rbm_outline *outline, double x, double y, const double half[2], double mass);

/* The box that holds every image of a rectangle of sources, and the smooth Jacobian's inverse. */
rbm_status rbm_enclose_images(const rbm_bounds *bounds, const double centre[2],
                              const double half[2], double low[2], double high[2],
                              double inverse[2][2]);

#endif
