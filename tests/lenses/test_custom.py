import ctypes
import pickle

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import python
from scipy import LowLevelCallable

import fastrbm as rbm

DOUBLES = numba.types.CPointer(numba.float64)
X = np.random.default_rng(1).uniform(-5, 5, (20_000, 2))


def numpy_plummer(x):
    return 2 * x / ((x**2).sum(-1, keepdims=True) + 1)


@numba.cfunc(numba.void(numba.float64, numba.float64, DOUBLES))
def numba_plummer(x, y, alpha):
    alpha[0], alpha[1] = 2 * x / (x * x + y * y + 1), 2 * y / (x * x + y * y + 1)


@numba.cfunc(numba.intc(numba.float64, numba.float64, DOUBLES, numba.types.voidptr))
def plummer_of_mass(x, y, alpha, data):
    mass = numba.carray(data, 1, numba.float64)[0]
    alpha[0], alpha[1] = mass * x / (x * x + y * y + 1), mass * y / (x * x + y * y + 1)
    return x > 100


MASS = ctypes.c_double(2)
WITH_DATA = LowLevelCallable(
    plummer_of_mass.ctypes, ctypes.cast(ctypes.pointer(MASS), ctypes.c_void_p)
)


@pytest.mark.parametrize(
    "function",
    [numpy_plummer, numba_plummer, numba_plummer.ctypes, WITH_DATA],
    ids=["numpy", "numba", "ctypes", "scipy"],
)
@pytest.mark.parametrize("radius", [1e-12, 0.1])
@pytest.mark.filterwarnings("ignore:a CustomLens is differenced")
def test_custom_lens_is_the_built_in_one(function, radius):
    ours, built_in = (
        rbm.trace_bundles(lens + rbm.Shear(0.1), X, radius=radius)
        for lens in (rbm.CustomLens(function), rbm.Plummer([0, 0], 2, 1))
    )
    assert_allclose(ours.source, built_in.source, atol=1e-14)
    assert_allclose(1 / ours.mu, 1 / built_in.mu, rtol=0, atol=3e-8)


def test_map_finds_its_region_from_the_function_alone():
    custom = rbm.CustomLens(lambda x: numpy_plummer(x) + 0.6 * x)
    ours, built_in = (
        rbm.magnification_map(lens, half_width=1, n_pix=20).mu
        for lens in (custom, rbm.Plummer([0, 0], 2, 1) + rbm.Sheet(0.6))
    )
    assert_allclose(ours, built_in, atol=0.005)


@pytest.mark.filterwarnings("ignore:a CustomLens is differenced")
def test_rounding_in_empty_space_is_not_taken_for_a_faint_image():
    lens = rbm.CustomLens(lambda x: x / (x**2).sum(-1, keepdims=True))
    assert rbm.trace_bundles(lens, 1000 + X, radius=1e-8).accepted().all()


def test_exception_in_a_python_function_reaches_the_caller():
    def fussy(x):
        if x.max() > 4.999:
            raise KeyError("off the table")
        return x / 10

    stack = rbm.MultiPlane(
        [(1, rbm.CustomLens(fussy) + rbm.Sheet(0.1))], z_source=2, distances=lambda a, b: b - a
    )
    with pytest.raises(KeyError, match="off the table"):
        rbm.bundle_mph(stack, half_width=5, threads=2)
    assert_allclose(rbm.deflect(stack, X / 2), X / 10)


def test_failure_of_a_c_function_reaches_the_caller():
    with pytest.raises(RuntimeError, match="custom lens"):
        rbm.deflect(rbm.CustomLens(WITH_DATA), X * 21)


def test_exception_that_numba_swallows_reaches_the_caller():
    script = """
import numba, fastrbm as rbm
@numba.cfunc("void(float64, float64, CPointer(float64))")
def broken(x, y, alpha):
    raise ValueError
try:
    rbm.deflect(rbm.CustomLens(broken), [1, 1])
except RuntimeError as error:
    print(error)
"""
    assert "custom lens" in python(script)


def test_wrong_shapes_and_signatures_are_refused():
    with pytest.raises(ValueError, match="shape of its argument"):
        rbm.deflect(rbm.CustomLens(lambda x: x.T), X)
    with pytest.raises(ValueError, match=r"deflection is double \(double\)"):
        rbm.CustomLens(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs))
    with pytest.raises(TypeError, match="function"):
        rbm.CustomLens(3)


@pytest.mark.parametrize("function", [numpy_plummer, numba_plummer], ids=["numpy", "numba"])
def test_custom_lens_pickles(function):
    lens = pickle.loads(pickle.dumps(rbm.CustomLens(function)))
    assert_allclose(rbm.deflect(lens, X), numpy_plummer(X))
    assert lens == rbm.CustomLens(function)


def test_functions_of_one_name_make_different_lenses():
    assert rbm.CustomLens(lambda x: x) != rbm.CustomLens(lambda x: 2 * x)


def test_saved_result_names_the_function_but_holds_no_code(tmp_path):
    rbm.bundle_mph(rbm.CustomLens(numpy_plummer), half_width=5, n_bundles=99).save(
        tmp_path / "h.h5"
    )
    lens = rbm.load(tmp_path / "h.h5").lens
    assert lens.name == "numpy_plummer"
    with pytest.raises(ValueError, match="no code"):
        rbm.deflect(lens, [1, 1])
