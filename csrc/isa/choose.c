#include "isa/choose.h"

#include <stdlib.h>
#include <string.h>

#include "fastrbm.h"

const rbm_kernels *rbm_kernels_choose(void) {
    const rbm_kernels *usable[3] = {&rbm_kernels_baseline};
    int count = 1;
#ifdef RBM_X86
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        usable[count++] = &rbm_kernels_avx2;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        usable[count++] = &rbm_kernels_avx512;
#endif
    const char *forced = getenv("FASTRBM_ISA");
    if (!forced || !*forced)
        return usable[count - 1];
    for (int i = 0; i < count; i++)
        if (strcmp(forced, usable[i]->name) == 0)
            return usable[i];
    return NULL;
}

const char *rbm_isa(void) {
    const rbm_kernels *kernels = rbm_kernels_choose();
    return kernels ? kernels->name : NULL;
}
