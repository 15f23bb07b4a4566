"""Compiles the C core once, for the Cython modules and for the library that C programs link.

The metadata is in pyproject.toml.
"""

import os
import re
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

CORE = Path("csrc")
HEADER = CORE / "include" / "fastrbm.h"
FORTRAN = Path("fortran", "fastrbm.f90")
INCLUDE = [str(CORE), str(HEADER.parent)]
# Contraction fuses a * b + c where the instruction set can; nothing here reorders arithmetic.
# CMakeLists.txt has the same flags.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=fast", "-fno-math-errno", "-fvisibility=hidden"]
UNDO_PYTHONS = ["-g0", "-fno-wrapv"]  # Wrapping integers would keep loops from being optimised.
APPLE = sys.platform == "darwin"
LIBRARY = "libfastrbm.dylib" if APPLE else "libfastrbm.so"


class BuildWithCore(build_ext):
    def run(self) -> None:
        self.force = True  # The core's files are not among the extensions' own sources.
        super().run()
        package = Path(self.get_ext_fullpath("fastrbm.capi")).parent
        library = Path(self.build_temp, LIBRARY)
        for folder, source in [("include", HEADER), ("include", FORTRAN), ("lib", library)]:
            (package / folder).mkdir(exist_ok=True)
            (package / folder / source.name).unlink(missing_ok=True)
            shutil.copy(source, package / folder)

    def build_extensions(self) -> None:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = list(pool.map(self.compile_core, sorted(CORE.rglob("*.c"))))
        self.link_library(objects)
        openmp = ["-fopenmp"] if self.has_openmp() else []
        for extension in self.extensions:
            threads = openmp if extension.name == "fastrbm.core.extension" else []
            extension.extra_objects = objects
            extension.extra_compile_args = ["-fvisibility=hidden", *threads]
            # A module keeps to its own copy of the core, even if the host has loaded another.
            extension.extra_link_args = [*threads, *([] if APPLE else ["-Wl,-Bsymbolic"])]
        super().build_extensions()

    def compile_core(self, source: Path) -> str:
        return self.compiler.compile(
            [str(source)],
            self.build_temp,
            include_dirs=INCLUDE,
            extra_postargs=[*FLAGS, *UNDO_PYTHONS],
        )[0]

    def link_library(self, objects: list[str]) -> None:
        kind = ["-dynamiclib", f"-Wl,-install_name,@rpath/{LIBRARY}"]
        if not APPLE:
            kind = ["-shared", f"-Wl,-soname,{LIBRARY}"]
        flags = [*kind, *os.environ.get("ARCHFLAGS", "").split()]
        self.compiler.link_executable(
            objects, LIBRARY, self.build_temp, libraries=["m"], extra_preargs=flags
        )

    def has_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text(
                "#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }\n"
            )
            try:
                objects = self.compiler.compile([str(probe)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                self.warn("this compiler has no OpenMP, so fastrbm will run on one thread")
                return False
        return True


modules = [
    Extension(name, [name.replace(".", "/") + ".pyx"], include_dirs=INCLUDE, libraries=["m"])
    for name in ("fastrbm.core.extension", "fastrbm.capi")
]
setup(
    version=re.findall(r'#define RBM_VERSION "(.+)"', HEADER.read_text())[0],
    ext_modules=cythonize(modules, build_dir="build"),
    cmdclass={"build_ext": BuildWithCore},
)
