/* Eight lanes with mask registers. */
#include "isa/choose.h"

#ifdef RBM_X86
#include <immintrin.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,fma")
#endif

#define LANES 8
typedef double vec __attribute__((vector_size(64)));
typedef __mmask8 vmask;

static inline vmask v_less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
static inline vec v_select(vmask m, vec a, vec b) { return _mm512_mask_blend_pd(m, b, a); }
static inline unsigned v_bits(vmask m) { return m; }
static inline vec v_min(vec a, vec b) { return _mm512_min_pd(a, b); }
static inline vec v_max(vec a, vec b) { return _mm512_max_pd(a, b); }
static inline vec v_sqrt(vec a) { return _mm512_sqrt_pd(a); }

/* Two Newton steps take the 14-bit estimate to the last bit in a fraction of a division's time. */
static inline vec v_reciprocal(vec a) {
    vec estimate = _mm512_rcp14_pd(a);
    estimate += estimate * (1.0 - a * estimate);
    return estimate + estimate * (1.0 - a * estimate);
}

#include "kernels/table.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

const rbm_kernels rbm_kernels_avx512 = KERNEL_TABLE("avx512");
#endif
