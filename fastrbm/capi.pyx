# cython: language_level=3, auto_pickle=False
"""The Cython interface, which capi.pxd declares."""

from fastrbm.lenses.base import build
from fastrbm.lenses.solvers import Request


cdef extern from "fastrbm.h" nogil:
    rbm_status rbm_lens_deflect(const rbm_lens *, int64_t, const double *, double *)
    rbm_status rbm_lens_trace(const rbm_lens *, int64_t, const double *, double *)
    rbm_status rbm_lens_trace_bundles(
        const rbm_lens *, int64_t, const double *, double, int64_t, const rbm_bundle_results *)
    rbm_status rbm_lens_collect(
        const rbm_lens *, int64_t, const double *, const rbm_pixels *, uint64_t *)
    const char *rbm_status_text(rbm_status)


cdef class NativeLens:
    """Any Python lens as the kernels take it. "auto" chooses the solver for a million rays."""

    def __init__(self, lens, *, solver="auto", tol=1e-9, threads=None):
        self.owner = build(lens, Request.checked(solver, tol, threads, 10**6, 0, "histogram"))
        self.pointer = <const rbm_lens *><size_t>self.owner.address()


cdef rbm_status deflect(
    const rbm_lens *lens, int64_t count, const double *x, double *alpha
) noexcept nogil:
    return rbm_lens_deflect(lens, count, x, alpha)


cdef rbm_status trace(
    const rbm_lens *lens, int64_t count, const double *x, double *y
) noexcept nogil:
    return rbm_lens_trace(lens, count, x, y)


cdef rbm_status trace_bundles(
    const rbm_lens *lens, int64_t count, const double *centres, double radius, int64_t n_rays,
    const rbm_bundle_results *results,
) noexcept nogil:
    return rbm_lens_trace_bundles(lens, count, centres, radius, n_rays, results)


cdef rbm_status collect(
    const rbm_lens *lens, int64_t count, const double *x, const rbm_pixels *pixels,
    uint64_t *counts,
) noexcept nogil:
    return rbm_lens_collect(lens, count, x, pixels, counts)


cdef const char *status_text(rbm_status status) noexcept nogil:
    return rbm_status_text(status)
