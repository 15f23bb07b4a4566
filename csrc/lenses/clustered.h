#ifndef RBM_CLUSTERED_H
#define RBM_CLUSTERED_H

#include "fastrbm.h"

/* A plane in which a share of the matter is in compact objects. `contrast` is all its matter less
 * the mean, whose convergence is `mean_kappa`. `objects` are that share at the mean density, less
 * their own mean, and repeat with `period`. Their density is made to follow the matter's. */
rbm_status rbm_clustered_create(rbm_lens *contrast, double mean_kappa, rbm_lens *objects,
                                double period, rbm_lens **lens);

#endif
