#ifndef RBM_POINTS_H
#define RBM_POINTS_H

#include "team.h"

/* rbm_points_create, with a team to build the tree. */
rbm_status rbm_points_build(int64_t count, const double *positions, const double *masses,
                            double r_lens, double tol, const rbm_team *team, rbm_lens **lens);

#endif
