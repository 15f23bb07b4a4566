/* The kernels of each instruction set, and the choice among them at run time. */
#ifndef RBM_ISA_CHOOSE_H
#define RBM_ISA_CHOOSE_H

#include "kernels/kernels.h"

#if defined(__x86_64__)
#define RBM_X86 1
#endif

extern const rbm_kernels rbm_kernels_baseline, rbm_kernels_avx2, rbm_kernels_avx512;

/* The set that rbm_isa names, or NULL. */
const rbm_kernels *rbm_kernels_choose(void);

#endif
