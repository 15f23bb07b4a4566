/* Four lanes with fused multiply-add. */
#include "isa/choose.h"

#ifdef RBM_X86
#include <immintrin.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LANES 4
typedef double vec __attribute__((vector_size(32)));
typedef vec vmask;

static inline vmask v_less(vec a, vec b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
static inline vec v_select(vmask m, vec a, vec b) { return _mm256_blendv_pd(b, a, m); }
static inline vec v_reciprocal(vec a) { return 1.0 / a; }
static inline unsigned v_bits(vmask m) { return (unsigned)_mm256_movemask_pd(m); }
static inline vec v_min(vec a, vec b) { return _mm256_min_pd(a, b); }
static inline vec v_max(vec a, vec b) { return _mm256_max_pd(a, b); }
static inline vec v_sqrt(vec a) { return _mm256_sqrt_pd(a); }

#include "kernels/table.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

const rbm_kernels rbm_kernels_avx2 = KERNEL_TABLE("avx2");
#endif
