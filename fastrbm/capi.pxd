"""fastrbm's kernels, for your own Cython: `from fastrbm cimport capi`.

Compile with `include_dirs=[fastrbm.get_include()]`; there is nothing to link. The functions are
those of fastrbm.h, which documents them. They need no GIL, and start no threads.
"""

from libc.stdint cimport int64_t, uint64_t


cdef extern from "fastrbm.h" nogil:
    ctypedef enum rbm_status:
        RBM_OK

    ctypedef struct rbm_lens:
        pass

    ctypedef struct rbm_bundle_results:
        double *mu
        double *source
        double *source_area
        double *nearest
        double *change

    ctypedef struct rbm_pixels:
        double x_min, x_max, y_min, y_max
        int64_t nx, ny


cdef class NativeLens:
    cdef const rbm_lens *pointer  # valid while this object lives
    cdef object owner


cdef rbm_status deflect(
    const rbm_lens *lens, int64_t count, const double *x, double *alpha) noexcept nogil
cdef rbm_status trace(
    const rbm_lens *lens, int64_t count, const double *x, double *y) noexcept nogil
cdef rbm_status trace_bundles(
    const rbm_lens *lens, int64_t count, const double *centres, double radius, int64_t n_rays,
    const rbm_bundle_results *results) noexcept nogil
cdef rbm_status collect(
    const rbm_lens *lens, int64_t count, const double *x, const rbm_pixels *pixels,
    uint64_t *counts) noexcept nogil
cdef const char *status_text(rbm_status status) noexcept nogil
