/* A uniform rectangle as a lens. */
#ifndef RBM_RECTANGLE_H
#define RBM_RECTANGLE_H

#include "fastrbm.h"
#include "types/rectangle.h"

rbm_status rbm_rectangle_create(const rbm_rectangle *shape, rbm_lens **lens);

#endif
