from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Extent: TypeAlias = tuple[float, float, float, float]
# axes, scales, shifts, first_slab, n_slabs
_Copy: TypeAlias = tuple[Sequence[int], Sequence[float], Sequence[float], int, int]

class _Grid(Protocol):
    @property
    def extent(self) -> _Extent: ...
    @property
    def n_pix(self) -> tuple[int, int]: ...

class _Tiling(Protocol):
    @property
    def origin(self) -> _Floats: ...
    @property
    def step(self) -> _Floats: ...
    @property
    def region(self) -> _Extent: ...
    @property
    def tiles(self) -> NDArray[np.int64]: ...

VERSION: str

class Handle:
    def address(self) -> int: ...
    def trace_rays(self, x: _Floats, out: _Floats, to_source: bool, threads: int) -> None: ...
    def trace_bundles(
        self,
        centres: _Floats,
        radius: float,
        n_rays: int,
        mu: _Floats,
        source: _Floats,
        source_area: _Floats,
        nearest: _Floats,
        change: _Floats | None,
        kappa: _Floats | None,
        source_ratios: _Floats | None,
        threads: int,
    ) -> None: ...
    def layout(self, n_rays: int) -> tuple[int, int]: ...
    def tally_bundles(
        self,
        field: dict[str, Any],
        radius: float,
        n_rays: int,
        x_cut: float,
        by_area: bool,
        sources: list[tuple[float, float, float, _Floats]],
        source_ratios: _Floats | None,
        first_block: int,
        rows: _Floats,
        fine: tuple[NDArray[Any], ...],
        threads: int,
    ) -> None: ...
    def map_polygons(
        self,
        tiling: _Tiling,
        grid: _Grid,
        widest_cell: float,
        typical_mu: float,
        first: int,
        end: int,
        sums: NDArray[Any],
        threads: int,
    ) -> int: ...
    def shoot(
        self, tiling: _Tiling, first: int, end: int, grid: _Grid, counts: NDArray[Any], threads: int
    ) -> None: ...

def build() -> dict[str, Any]: ...
def default_threads() -> int: ...
def ensemble(
    profile: int,
    positions: _Floats,
    values: list[_Floats | None],
    r_lens: float,
    tol: float,
    threads: int,
) -> Handle: ...
def rectangle(
    kappa: float, centre: Sequence[float], half_width: Sequence[float], axis: Sequence[float]
) -> Handle: ...
def grid(
    pixels: _Grid, alpha: _Floats, periodic: bool, moments: _Floats, radius: float
) -> Handle: ...
def python_function(function: Callable[[_Floats], _Floats]) -> Handle: ...
def c_function(capsule: Any, owner: Any, has_status: bool, has_data: bool) -> Handle: ...
def planes(parts: list[Handle], distance_ratios: _Floats) -> Handle: ...
def sheet(kappa: float, gamma1: float, gamma2: float) -> Handle: ...
def total(parts: list[Handle]) -> Handle: ...
def repeated(cell: Handle, period: float) -> Handle: ...
def tabulated(
    repeated: Handle, halos: Handle, period: float, kappa: float, threads: int
) -> Handle: ...
def clustered(contrast: Handle, mean_kappa: float, objects: Handle, period: float) -> Handle: ...
def canvas_shape(grid: _Grid) -> tuple[int, int]: ...
def gather_canvases(sums: NDArray[Any], grid: _Grid, threads: int) -> None: ...
def finish_canvases(sums: NDArray[Any], grid: _Grid, maps: _Floats, threads: int) -> bool: ...
def project(
    positions: NDArray[Any],
    masses: _Floats | None,
    mass: float,
    copies: Sequence[_Copy],
    slab_ends: _Floats,
    grids: _Floats,
    threads: int,
) -> None: ...
def find_images(
    lens: Handle,
    settings: dict[str, Any],
    centres: NDArray[Any],
    sources: _Floats,
    totals: NDArray[Any],
    keep: bool,
    threads: int,
) -> bytearray: ...
def find_crossings(
    lens: Handle,
    settings: dict[str, Any],
    centres: NDArray[Any],
    centre: Sequence[float],
    half_width: Sequence[float],
    threads: int,
) -> bytearray: ...

LINES_A_BLOCK: int
GUIDES: int

def tally_lines(
    tables: Any,
    compact: dict[str, Any],
    ratios: _Floats,
    count: int,
    seed: int,
    by_area: bool,
    source: tuple[float, float, float, _Floats],
    first_block: int,
    rows: _Floats,
    fine: tuple[Any, Any, Any],
    threads: int,
) -> None: ...
def log_mixture(
    rows: _Floats, places: _Floats, values: _Floats, sigmas: _Floats, out: _Floats, threads: int
) -> None: ...
def average_discs(
    sums: _Floats, centres: _Floats, radii: _Floats, layers: _Floats, means: _Floats, threads: int
) -> None: ...
def find_cores(lens: Handle, step: float, centres: NDArray[Any], threads: int) -> None: ...
def shrink_region(
    lens: Handle, bounds: Any, grid: _Grid, region: Sequence[float], threads: int
) -> _Extent: ...
def lay_tiles(
    lens: Handle, bounds: Any, grid: _Grid, tiling: Any, finest: int, threads: int
) -> bytearray: ...
