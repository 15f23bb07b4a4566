"""Refuses at once a request that cannot fit in memory, rather than being killed for it later."""

import os
import resource
from contextlib import suppress
from pathlib import Path

_ALWAYS_FITS = 2**25


def require_memory(n_bytes: float, what: str) -> None:
    if n_bytes > _ALWAYS_FITS and n_bytes > (limit := _available()):
        raise MemoryError(f"{what} would need {_size(n_bytes)} of memory; there is {_size(limit)}")


def _available() -> float:
    """The least of the machine's memory, the control group's limit and the process's own."""
    page = os.sysconf("SC_PAGE_SIZE")
    limits = [os.sysconf("SC_PHYS_PAGES") * page]
    mapped = 0
    with suppress(OSError):
        mapped = int(Path("/proc/self/statm").read_text().split()[0]) * page
        limits += _control_group_limits()
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(max(address_space - mapped, 0))
    return min(limits)


def _control_group_limits() -> list[int]:
    """What Slurm or a container allows, on this process's group or any above it."""
    limits = []
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controller, name = line.split(":", 2)
        if controller in ("", "memory"):
            group = Path(name.lstrip("/"))
            setting = "memory.limit_in_bytes" if controller else "memory.max"
            for level in (group, *group.parents):
                with suppress(OSError, ValueError):
                    limits.append(
                        int(Path("/sys/fs/cgroup", controller, level, setting).read_text())
                    )
    return limits


def _size(n_bytes: float) -> str:
    for unit in ("MB", "GB"):
        if n_bytes < 1e9:
            return f"{n_bytes / 1e6:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes / 1e6:,.1f} TB"
