"""Other fast multipole codes. Run as a script, it serves fmm2dpy from a NumPy 1 environment."""

import sys
import time

import numpy as np


def pyfmmlib_deflect(positions, masses, x):
    import pyfmmlib

    field = pyfmmlib.fmm_part(
        "G",
        iprec=3,
        kernel=pyfmmlib.LaplaceKernel(),
        sources=positions,
        mop_charge=masses,
        target=x,
    )
    return field.real


def fmm2dpy_deflect(positions, masses, x):
    import fmm2dpy

    return fmm2dpy.rfmm2d(
        eps=1e-12, sources=positions.T, charges=masses, targets=x.T, pgt=2
    ).gradtarg.T


if __name__ == "__main__":
    problem = dict(np.load(sys.argv[1]))
    began = time.perf_counter()
    alpha = fmm2dpy_deflect(**problem)
    np.savez(sys.argv[1], alpha=alpha, seconds=time.perf_counter() - began)
