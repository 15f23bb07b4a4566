/* Lenses that are simple enough for a bundle's area to have a closed form. */
#ifndef RBM_TYPES_PLAIN_H
#define RBM_TYPES_PLAIN_H

#include "types/catalogue.h"

typedef struct rbm_symmetric {
    double xx, xy, yy;
} rbm_symmetric;

/* At most one list of point masses, summed directly, in a uniform sheet with shear. */
typedef struct rbm_plain_lens {
    bool is_all; /* whether the lens is no more than this */
    const rbm_catalogue *points;
    rbm_symmetric sheet;
} rbm_plain_lens;

static inline rbm_plain_lens rbm_plain_sum(rbm_plain_lens a, rbm_plain_lens b) {
    return (rbm_plain_lens){
        a.is_all && b.is_all && !(a.points && b.points),
        a.points ? a.points : b.points,
        {a.sheet.xx + b.sheet.xx, a.sheet.xy + b.sheet.xy, a.sheet.yy + b.sheet.yy}};
}

#endif
