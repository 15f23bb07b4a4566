from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

import fastrbm

host = Extension("host", ["host.pyx"], include_dirs=[fastrbm.get_include()])
# Cython needs the include path only if fastrbm is installed in editable mode.
setup(ext_modules=cythonize([host], include_path=[str(Path(fastrbm.__file__).parents[1])]))
