"""Refusing work that would not fit in memory, before it starts."""

import sys
from pathlib import Path

import psutil

from sojourn.errors import TooLargeError

_ALWAYS_FITS = 64e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """What this process can still allocate without swapping or passing a container's or shell's limit."""
    used = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            limits.append(cap - used.vms)
        for name in _CONTAINER_LIMITS:
            try:
                limits.append(int(Path(name).read_text()) - used.rss)
            except (OSError, ValueError):
                continue
    return 0.85 * max(0, min(limits))


def fits(needed: float) -> bool:
    return needed < _ALWAYS_FITS or needed <= available_bytes()


def require(needed: float, field: str, subject: str, remedy: str) -> None:
    """Raise `TooLargeError` unless `needed` bytes are free. `subject` completes "... needs about 9 GB"."""
    if not fits(needed):
        raise TooLargeError(
            field,
            f"too large: {subject} needs about {format_bytes(needed)} of memory, "
            f"and {format_bytes(available_bytes())} is free. {remedy}",
        )


def format_bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:.3g} {unit}"
    return f"{max(count / 1e6, 1):.3g} MB"
