"""fastrbm as a guest in someone else's process."""

import pickle
import platform
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal
from reference import python

import fastrbm as rbm

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc or glibc")


@pytest.mark.parametrize(
    "call",
    [
        "rbm.deflect(lens, x, solver='direct')",
        "rbm.trace(lens, x, solver='direct', threads=1)",
        "rbm.trace_bundles(lens, x, solver='direct', n_rays=64)",
        "rbm.bundle_mph(lens, half_width=1000, n_bundles=1e13)",
        "rbm.bundle_mph(lens, half_width=1000, solver='direct')",
        "rbm.magnification_map(lens, half_width=10, rays_per_pixel=1e6)",
        "rbm.magnification_map(lens, half_width=10, solver='direct')",
        "rbm.magnification_map(lens, half_width=1500, n_pix=4, method='polygons')",
    ],
)
def test_ctrl_c_ends_a_call_within_a_second_and_the_next_call_works(call):
    # Processor time, unlike the clock's, does not run on while a busy machine does other things.
    script = f"""
import os, signal, threading, time, fastrbm as rbm
signal.signal(signal.SIGINT, signal.default_int_handler)
lens = rbm.random_field(10**6, half_width=2000, seed=1)
x = lens.positions + 0.5
def interrupt():
    global sent
    sent = time.clock_gettime(clock)
    os.kill(os.getpid(), signal.SIGINT)
clock = time.CLOCK_PROCESS_CPUTIME_ID
threading.Timer(0.8, interrupt).start()
try:
    {call}
except KeyboardInterrupt:
    print((time.clock_gettime(clock) - sent) / rbm.build_info()["threads"])
print(*rbm.deflect(rbm.PointMasses([0, 0]), [[2, 0]] * 10**5).mean(0))
"""
    delay, *alpha = map(float, python(script).split())
    assert delay < 1
    assert alpha == [0.5, 0]


def test_parent_and_forked_children_compute_after_the_parent_has():
    script = """
import multiprocessing, fastrbm as rbm
lens = rbm.random_field(5, half_width=5, seed=1)
def run(seed):
    return rbm.bundle_mph(lens, half_width=9, n_bundles=1e5, seed=seed, threads=2).mean
before = run(1)
with multiprocessing.get_context("fork").Pool(2) as pool:
    children = pool.map_async(run, [1] * 4)
    print(len({before, run(1), *children.get(30)}))
"""
    assert python(script) == "1"


@pytest.mark.parametrize("solver", ["direct", "fmm"])
def test_python_threads_share_one_fresh_lens(solver):
    x = np.random.default_rng(1).uniform(-50, 50, (20_000, 2))
    lens, twin = (rbm.star_field(0.1, radius=70, seed=1) + rbm.Sheet(0.1) for _ in range(2))
    tols = [1e-5, 1e-9] * 8
    with ThreadPoolExecutor(8) as pool:
        shared = list(
            pool.map(lambda tol: rbm.trace_bundles(lens, x, solver=solver, tol=tol).mu, tols)
        )
    alone = [rbm.trace_bundles(twin, x, solver=solver, tol=tol).mu for tol in tols[:2]]
    assert_array_equal(shared, alone * 8)


def test_bundles_and_maps_pickle():
    lens = rbm.PointMasses([0, 0])
    bundles = rbm.trace_bundles(lens, [[2, 1]], shapes=True)
    m = rbm.magnification_map(lens, half_width=1, n_pix=4)
    bundles_again, m_again = pickle.loads(pickle.dumps((bundles, m)))
    assert_array_equal(bundles_again.jacobian, bundles.jacobian)
    assert m_again.summary() == m.summary()


def use_everything(**options):
    lens = rbm.star_field(0.025, radius=200)
    rbm.bundle_mph(lens, half_width=50, n_bundles=50_000, **options)
    rbm.magnification_map(lens, half_width=5, n_pix=30, **options)


def test_openmp_thread_count_and_numpy_state_are_left_alone():
    def state():
        pools = [(p["filepath"], p["num_threads"]) for p in threadpoolctl.threadpool_info()]
        return pickle.dumps((sorted(pools), np.random.get_state(), np.geterr()))  # noqa: NPY002

    before = state()
    use_everything(threads=5)
    assert state() == before


@linux
def test_threadpoolctl_limit_is_obeyed():
    script = """
import os, threadpoolctl, fastrbm as rbm
before = len(os.listdir("/proc/self/task"))
with threadpoolctl.threadpool_limits(1):
    rbm.bundle_mph(rbm.star_field(0.1, radius=900), half_width=500)
    print(len(os.listdir("/proc/self/task")) - before, rbm.build_info()["threads"])
"""
    assert python(script) == "0 1"


@linux
@pytest.mark.skipif(platform.machine() != "x86_64", reason="uses x86's constants")
def test_floating_point_mode_is_kept_and_does_not_reach_the_result():
    script = """
import ctypes, sys
tiny = sys.float_info.min
import fastrbm as rbm
libm, UPWARD, DIVIDE_AND_INVALID = ctypes.CDLL("libm.so.6"), 0x800, 5
lens = rbm.random_field(50, half_width=5, seed=1)
x = lens.positions.repeat(2000, axis=0)
x[::2] += 0.1
libm.fesetround(UPWARD), libm.feclearexcept(63), libm.feenableexcept(DIVIDE_AND_INVALID)
odd = rbm.trace_bundles(lens, x, solver="direct", threads=2).mu
mode = libm.fegetround(), libm.fedisableexcept(DIVIDE_AND_INVALID), 1 + tiny > 1
libm.fesetround(0)
usual = rbm.trace_bundles(lens, x, solver="direct", threads=2).mu
print(mode == (UPWARD, DIVIDE_AND_INVALID, True), odd.tobytes() == usual.tobytes(), tiny / 2 > 0)
"""
    assert python(script) == "True True True"
