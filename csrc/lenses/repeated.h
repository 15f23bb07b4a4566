#ifndef RBM_REPEATED_H
#define RBM_REPEATED_H

#include "fastrbm.h"

/* Repeats the square of side `period` around the origin of `cell` over the whole plane. A bundle
 * goes with its centre, so it is whole even where the deflection jumps between squares. */
rbm_status rbm_repeated_create(rbm_lens *cell, double period, rbm_lens **lens);

#endif
