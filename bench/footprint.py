"""Peak memory, measured in a process of its own."""

import subprocess
import sys

_SCRIPT = """
import re, numpy as np, fastrbm as rbm
def kilobytes(name):
    return re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1]
{setup}
open("/proc/self/clear_refs", "w").write("5")
print(kilobytes("VmRSS"))
{job}
print(kilobytes("VmHWM"))
"""


def megabytes(job: str, setup: str = "") -> tuple[float, float]:
    """The resident memory before `job`, and its peak during it."""
    script = _SCRIPT.format(job=job, setup=setup)
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    before, peak = (int(word) * 1024 / 1e6 for word in printed.split())
    return before, peak
