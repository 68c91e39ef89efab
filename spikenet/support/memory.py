"""How much memory there is, and the refusal of a request that needs more."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from spikenet.support.errors import TooLargeError

# A request up to here fits wherever Python runs, so it is not worth reading the limits.
_SMALL = 2**26
# Windows has no sysconf: refuse only what no workstation holds.
_UNKNOWN_MACHINE = 2.0**38


def memory_limit() -> float:
    """Bytes of memory that this process may have."""
    return min(_limits())[0]


def fits_in_memory(what: str, size: float) -> None:
    """Refuse a request of `size` bytes that this process cannot hold."""
    if size > _SMALL:
        limit, source = min(_limits())
        if size > limit:
            raise TooLargeError(
                f"{what} would need {min(size, 1e300) / 1e9:.3g} GB of memory, "
                f"and {source} {limit / 1e9:.3g} GB"
            )


def _limits() -> Iterator[tuple[float, str]]:
    """Yield each limit, with the words for what sets it."""
    try:
        machine = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, OSError, ValueError):
        machine = _UNKNOWN_MACHINE
    yield machine, "this machine has"
    for limit in cgroup_limits(Path("/")):
        yield limit, "this container or job (its cgroup) has"
    if sys.platform != "win32":
        import resource

        for kind, flag in ((resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")):
            if (soft := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield float(soft), f"ulimit {flag} allows"


def cgroup_limits(root: Path) -> Iterator[float]:
    """Yield the limits of this process's control group and of all above it, in v2 and v1.

    A container may see its own group at the top, under a path of the host that leads nowhere.
    """
    groups = {"": "/", "memory": "/"}
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, file in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        innermost = PurePosixPath(groups[controller].lstrip("/"))
        for folder in (innermost, *innermost.parents):
            with contextlib.suppress(OSError, ValueError):  # No limit reads "max".
                yield float((root / "sys/fs/cgroup" / controller / folder / file).read_text())
