"""Compiles the C core and its Cython wrapper. The metadata is in pyproject.toml."""

import re
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("csrc")
HEADER = CORE / "include" / "fastrbm.h"
# Contraction fuses a * b + c where the instruction set can; nothing here reorders arithmetic.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=fast", "-fno-math-errno", "-fvisibility=hidden"]

core = Extension(
    "fastrbm._core",
    sources=["fastrbm/_core.pyx", *sorted(map(str, CORE.rglob("*.c")))],
    depends=sorted(map(str, CORE.rglob("*.h"))),
    include_dirs=[str(CORE), str(HEADER.parent)],
    extra_compile_args=[*FLAGS, "-fopenmp"],
    extra_link_args=["-fopenmp"],
    libraries=["m"],
)

setup(
    version=re.findall(r'#define RBM_VERSION "(.+)"', HEADER.read_text())[0],
    ext_modules=cythonize([core], build_dir="build"),
)
