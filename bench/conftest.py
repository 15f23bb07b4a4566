"""Side-by-side timing. `pytest bench` asserts each target, and lists the figures at the end."""

import time

import pytest

_REPORT = []


def seconds(job):
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


@pytest.fixture
def report():
    """Adds a line to the closing table."""
    return _REPORT.append


@pytest.fixture
def race(benchmark):
    """Times `ours` and `peer` by turns, and gives the ratio of the peer's best time to ours."""

    def run(title, ours, peer, *, rounds=5):
        theirs = []

        def take_turn():
            theirs.append(seconds(peer))
            time.sleep(0.05)  # The peer's threads spin for a while before they sleep.

        benchmark.pedantic(ours, setup=take_turn, rounds=rounds)
        best = benchmark.stats.stats.min
        ratio = min(theirs) / best
        benchmark.extra_info.update(peer_seconds=min(theirs), ratio=ratio)
        _REPORT.append(f"{title}: {best:.4g} s against {min(theirs):.4g} s, {ratio:.3g}x")
        return ratio

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("fastrbm against its peers")
    for line in _REPORT:
        terminalreporter.line(line)
