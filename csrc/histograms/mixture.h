/* The likelihood of many observations. */
#ifndef RBM_MIXTURE_H
#define RBM_MIXTURE_H

#include "team.h"
#include "types/mixture.h"

rbm_status rbm_log_mixture(const rbm_mixture *mixture, const rbm_observations *observations,
                           const rbm_team *team);

#endif
