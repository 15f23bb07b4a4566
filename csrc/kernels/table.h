/* Every kernel, for the instruction set whose file includes this one. */
#include "kernels/vector.h"

#include "kernels/linear.h"
#include "kernels/points.h"
#include "kernels/polygons.h"
#include "kernels/sampling.h"
#include "kernels/shooting.h"
#include "kernels/tally.h"

#define KERNEL_TABLE(isa)                                                                          \
    {.name = isa,                                                                                  \
     .linear = linear,                                                                             \
     .points_deflect = points_deflect,                                                             \
     .points_change = points_change,                                                               \
     .measure = measure,                                                                           \
     .draw = draw,                                                                                 \
     .tally = tally,                                                                               \
     .lay_patch = lay_patch,                                                                       \
     .collect = collect}
