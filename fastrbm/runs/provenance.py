"""Where a result came from."""

from dataclasses import dataclass
from typing import Any

from fastrbm import _core
from fastrbm.lenses.base import Lens


@dataclass(frozen=True)
class Run:
    """The lens, the call's parameters, and the version of fastrbm that made it."""

    lens: Lens
    parameters: dict[str, Any]
    version: str = _core.VERSION
