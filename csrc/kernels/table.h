/* Every kernel, for the instruction set whose file includes this one. */
#include "kernels/vector.h"

#include "kernels/lenses/linear.h"
#include "kernels/lenses/moments.h"
#include "kernels/lenses/points.h"
#include "kernels/lenses/nfw.h"
#include "kernels/lenses/profiles.h"
#include "kernels/lenses/splines.h"
#include "kernels/lenses/flight.h"
#include "kernels/multipole/translations.h"
#include "kernels/multipole/locals.h"
#include "kernels/multipole/nearest.h"
#include "kernels/jobs/areas.h"
#include "kernels/jobs/clouds.h"
#include "kernels/jobs/raster.h"
#include "kernels/jobs/sampling.h"
#include "kernels/jobs/shooting.h"
#include "kernels/jobs/tally.h"

#define KERNEL_ENTRY(result, name, parameters) name,
#define KERNEL_TABLE(isa) {isa, RBM_KERNELS(KERNEL_ENTRY)}
