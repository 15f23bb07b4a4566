/* Projects the particles of a periodic box onto the slabs of a light cone, by cloud-in-cell. */
#ifndef RBM_PROJECT_H
#define RBM_PROJECT_H

#include "team.h"
#include "types/projection.h"

rbm_status rbm_project(const rbm_projection *projection, const rbm_team *team);

#endif
