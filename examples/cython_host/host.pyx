# cython: language_level=3
"""Traces bundles without the GIL. Build with `python setup.py build_ext --inplace`."""

from fastrbm cimport capi

import numpy as np


def magnifications(lens, const double[:, ::1] centres):
    cdef capi.NativeLens native = capi.NativeLens(lens)
    cdef double[::1] mu = np.empty(len(centres))
    cdef capi.rbm_bundle_results results = capi.rbm_bundle_results(&mu[0], NULL, NULL, NULL, NULL)
    cdef capi.rbm_status status
    if centres.shape[1] != 2:
        raise ValueError("centres must have shape (n, 2)")
    with nogil:
        status = capi.trace_bundles(native.pointer, len(centres), &centres[0, 0], 0.01, 8, &results)
    if status != capi.RBM_OK:
        raise ValueError(capi.status_text(status).decode())
    return np.asarray(mu)
