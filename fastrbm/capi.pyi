from fastrbm.lenses.base import Lens

class NativeLens:
    def __init__(
        self, lens: Lens, *, solver: str = "auto", tol: float = 1e-9, threads: int | None = None
    ) -> None: ...
