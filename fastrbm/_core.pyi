from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

from fastrbm.arguments import Floats
from fastrbm.lenses.beams import Beams
from fastrbm.maps.grid import Grid
from fastrbm.maps.tiling import Tiling

VERSION: str

class Handle:
    def address(self) -> int: ...
    def trace_rays(self, x: Floats, out: Floats, to_source: bool, threads: int) -> None: ...
    def trace_bundles(
        self,
        centres: Floats,
        radius: float,
        n_rays: int,
        mu: Floats,
        source: Floats,
        source_area: Floats,
        nearest: Floats,
        change: Floats | None,
        stops: Floats | None,
        threads: int,
    ) -> None: ...
    def layout(self, n_rays: int) -> tuple[int, int]: ...
    def survey(
        self,
        field: Mapping[str, Any],
        parameters: Mapping[str, Any],
        beams: list[Beams],
        edges: list[Floats],
        stops: Floats | None,
        first_block: int,
        rows: Floats,
        threads: int,
    ) -> None: ...
    def map_polygons(
        self, tiling: Tiling, first: int, end: int, grid: Grid, sums: NDArray[Any], threads: int
    ) -> int: ...
    def shoot(
        self, tiling: Tiling, first: int, end: int, grid: Grid, counts: NDArray[Any], threads: int
    ) -> None: ...

def build() -> dict[str, Any]: ...
def default_threads() -> int: ...
def ensemble(
    profile: int,
    positions: Floats,
    values: list[Floats | None],
    r_lens: float,
    tol: float,
    threads: int,
) -> Handle: ...
def grid(pixels: Grid, alpha: Floats, periodic: bool, moments: Floats, radius: float) -> Handle: ...
def python_function(function: Callable[[Floats], Floats]) -> Handle: ...
def c_function(capsule: Any, owner: Any, has_status: bool, has_data: bool) -> Handle: ...
def planes(parts: list[Handle], levers: Floats) -> Handle: ...
def sheet(kappa: float, gamma1: float, gamma2: float) -> Handle: ...
def total(parts: list[Handle]) -> Handle: ...
def repeated(cell: Handle, period: float) -> Handle: ...
def project(
    positions: NDArray[Any],
    masses: Floats | None,
    mass: float,
    copies: Floats,
    slab_ends: Floats,
    grids: Floats,
    threads: int,
) -> None: ...
