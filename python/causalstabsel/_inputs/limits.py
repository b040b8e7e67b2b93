"""Refuse a fit that cannot fit in memory, before allocating for it."""

import sys
from pathlib import Path

import psutil

from .._messages import InputError

_CGROUP_FILES = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "rss"),
)
_ALWAYS_ALLOWED = 2**26


def available_memory() -> float:
    """Bytes that this process can still use, under any container or address-space limit."""
    room = [float(psutil.virtual_memory().available)]
    for limit, usage, key in _CGROUP_FILES:
        try:
            used = dict(line.split() for line in Path(usage).read_text().splitlines())
            room.append(int(Path(limit).read_text()) - int(used[key]))
        except (OSError, ValueError, KeyError):  # no such controller, or no limit
            continue
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            room.append(cap - psutil.Process().memory_info().vms)
    return max(min(room), 0)


def require_memory(n_bytes: float, n_rows: int, n_covariates: int, remedy: str = "") -> None:
    if n_bytes > _ALWAYS_ALLOWED and n_bytes > (room := available_memory()):
        raise InputError(
            f"{n_rows:,} rows by {n_covariates:,} covariates need at least {n_bytes / 1e9:,.1f} GB "
            f"more memory, and {room / 1e9:,.1f} GB is free. Use fewer rows or covariates"
            f"{remedy}, or a larger machine."
        )
