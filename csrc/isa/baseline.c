/* Two lanes, which every 64-bit CPU has: SSE2 on x86, NEON on ARM. */
#include <math.h>

#include "isa/choose.h"

#define LANES 2
typedef double vec __attribute__((vector_size(16)));
typedef int64_t vmask __attribute__((vector_size(16)));

static inline vmask v_less(vec a, vec b) { return (vmask)(a < b); }
static inline vec v_select(vmask m, vec a, vec b) {
    return (vec)((m & (vmask)a) | (~m & (vmask)b));
}
static inline vec v_reciprocal(vec a) { return 1.0 / a; }

#ifdef RBM_X86
#include <emmintrin.h>
static inline unsigned v_bits(vmask m) { return (unsigned)_mm_movemask_pd((vec)m); }
static inline vec v_min(vec a, vec b) { return _mm_min_pd(a, b); }
static inline vec v_max(vec a, vec b) { return _mm_max_pd(a, b); }
static inline vec v_sqrt(vec a) { return _mm_sqrt_pd(a); }
#else
static inline unsigned v_bits(vmask m) { return (unsigned)((m[0] & 1) | (m[1] & 2)); }
static inline vec v_min(vec a, vec b) { return v_select(v_less(a, b), a, b); }
static inline vec v_max(vec a, vec b) { return v_select(v_less(b, a), a, b); }
static inline vec v_sqrt(vec a) { return (vec){sqrt(a[0]), sqrt(a[1])}; }
#endif

#include "kernels/table.h"

const rbm_kernels rbm_kernels_baseline = KERNEL_TABLE("baseline");
