/* The core works in the default floating-point mode, and hands the host's mode and flags back.
 *
 * It makes infinities and NaNs on purpose, which would stop a host that has traps switched on, and
 * its results should not depend on a host's rounding or flushing. */
#ifndef RBM_FLOAT_MODE_H
#define RBM_FLOAT_MODE_H

#if defined(__x86_64__)
typedef unsigned rbm_float_mode; /* the SSE control word alone, which is far quicker than fenv_t */
#else
#include <fenv.h>
typedef fenv_t rbm_float_mode;
#endif

rbm_float_mode rbm_float_enter(void);
void rbm_float_leave(rbm_float_mode host);

/* The body of an entry point: returns the status of `call`, made in the default mode. */
#define RBM_RETURN_IN_DEFAULT_MODE(call)                                                           \
    do {                                                                                           \
        rbm_float_mode host_mode = rbm_float_enter();                                              \
        rbm_status call_status = (call);                                                           \
        rbm_float_leave(host_mode);                                                                \
        return call_status;                                                                        \
    } while (0)

#endif
