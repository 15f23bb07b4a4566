#include "float_mode.h"

#if defined(__x86_64__)
#include <xmmintrin.h>

rbm_float_mode rbm_float_enter(void) {
    rbm_float_mode host = _mm_getcsr();
    _mm_setcsr(_MM_MASK_MASK | (host & _MM_EXCEPT_MASK));
    return host;
}

void rbm_float_leave(rbm_float_mode host) { _mm_setcsr(host); }
#else
rbm_float_mode rbm_float_enter(void) {
    rbm_float_mode host;
    fegetenv(&host);
    fesetenv(FE_DFL_ENV);
    return host;
}

void rbm_float_leave(rbm_float_mode host) { fesetenv(&host); }
#endif
