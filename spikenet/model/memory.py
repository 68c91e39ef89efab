"""How much memory there is, and the refusal of a request that needs more."""

import os
from pathlib import Path

from spikenet.model.errors import TooLargeError


def memory_limit() -> float:
    """Bytes of memory in this machine, or in its container if that has fewer."""
    try:
        limit = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, OSError, ValueError):
        limit = 2.0**38  # Windows has no sysconf: refuse only what no workstation holds.
    try:
        return min(limit, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return limit


def fits_in_memory(what: str, size: float) -> None:
    """Refuse a request of `size` bytes that the machine cannot hold."""
    if size > 2**26 and size > (limit := memory_limit()):
        raise TooLargeError(
            f"{what} would need {min(size, 1e300) / 1e9:.3g} GB of memory, "
            f"and this machine has {limit / 1e9:.3g} GB"
        )
