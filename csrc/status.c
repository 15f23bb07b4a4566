#include "fastrbm.h"

const char *rbm_version(void) { return RBM_VERSION; }

const char *rbm_status_text(rbm_status status) {
    switch (status) {
    case RBM_OK:
        return "success";
    case RBM_ERROR_ARGUMENT:
        return "an argument is NULL or out of range";
    case RBM_ERROR_MEMORY:
        return "out of memory";
    case RBM_ERROR_POSITION:
        return "a position is NaN, infinite or beyond 1e70";
    case RBM_ERROR_MASS:
        return "a mass is neither 0 nor between 1e-140 and 1e140";
    case RBM_ERROR_RADIUS:
        return "a radius is not between 1e-70 and 1e70";
    case RBM_ERROR_RAYS:
        return "a bundle needs 4 to 1024 rays";
    case RBM_ERROR_ISA:
        return "FASTRBM_ISA must be baseline, avx2 or avx512, and one that this CPU can run";
    case RBM_ERROR_CANCELLED:
        return "the call was cancelled";
    case RBM_ERROR_CALLBACK:
        return "the custom lens's function reported a failure";
    }
    return "unknown status";
}
