/* Every kernel, for the instruction set whose file includes this one. */
#include "kernels/vector.h"

#include "kernels/linear.h"
#include "kernels/points.h"
#include "kernels/nfw.h"
#include "kernels/profiles.h"
#include "kernels/splines.h"
#include "kernels/flight.h"
#include "kernels/translations.h"
#include "kernels/locals.h"
#include "kernels/nearest.h"
#include "kernels/polygons.h"
#include "kernels/clouds.h"
#include "kernels/raster.h"
#include "kernels/sampling.h"
#include "kernels/shooting.h"
#include "kernels/tally.h"

#define KERNEL_ENTRY(result, name, parameters) name,
#define KERNEL_TABLE(isa) {isa, RBM_KERNELS(KERNEL_ENTRY)}
