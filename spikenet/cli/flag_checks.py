"""Check the flags before any work, and turn them into times, limits and a cluster."""

import contextlib
import functools
import logging
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from spikenet.cli.flags import NETWORK_FLAGS, listed_words
from spikenet.model.criterion import choose_criterion
from spikenet.support import validate
from spikenet.support.atomic_files import real, writable

_COUNT = functools.partial(validate.whole, least=1)
_LIMITS = ("max_states", "max_sweeps", "max_cells")
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "neurons": _COUNT,
    "threshold": validate.whole,
    "spike_rate": validate.non_negative,
    "loss_rate": validate.non_negative,
    "delay": validate.non_negative,
    "seed": validate.whole,
    "until": validate.non_negative,
    "times": validate.time_grid,
    "replicates": _COUNT,
    "trial": validate.whole,
    "watch": lambda flag, given: _watched(flag, given),
    "workers": _COUNT,
    "precision": validate.positive,
    "effort": validate.positive,
    **dict.fromkeys(_LIMITS, _COUNT),
}
_OTHER_ENDINGS = {".csv": "--csv", ".json": "--json"} | dict.fromkeys(
    [".png", ".pdf", ".svg", ".jpg"], "--plot"
)


class ClusterLost(Exception):
    """The work began, but the cluster did not finish it."""


def check(flags: Namespace) -> None:
    """Check and convert the values in place. Flags of other commands become None."""
    for name, convert in _CHECKS.items():
        value = getattr(flags, name, None)
        if value is not None and flags.command == "sweep" and name in NETWORK_FLAGS:
            # An empty list is checked as an empty text, which is refused.
            value = [convert(flag_of(name), one) for one in value or [""]]
        elif value is not None:
            value = convert(flag_of(name), value)
        setattr(flags, name, value)
    if getattr(flags, "criterion", None) is not None:
        never = flags.command in ("simulate", "replicate")
        try:
            flags.criterion = choose_criterion(flags.criterion, paper=True, never=never)
        except ValueError as error:
            raise ValueError(f"--criterion: {error}") from None
    if flags.times is not None and flags.until is not None:
        if flags.times[-1] > flags.until:
            raise ValueError(f"--times goes to {flags.times[-1]:g}, past --until {flags.until:g}")
        flags.times, flags.until = sorted({*flags.times, flags.until}), None
    if flags.command == "study" and flags.until is not None:
        validate.positive("--until", flags.until)
    if getattr(flags, "scheduler", None) == "":
        raise ValueError("--scheduler must be an address, not ''")
    ending = Path(flags.save or "").suffix.lower()
    if ending == ".csv" and flags.csv is None:
        flags.save, flags.csv = None, flags.save
    elif ending in _OTHER_ENDINGS:
        other = _OTHER_ENDINGS[ending]
        raise ValueError(f"--save {flags.save!r} would be an .npz file; for {ending} use {other}")
    _check_files(flags)
    if flags.watch and not (flags.save or flags.plot or flags.checkpoint):
        raise ValueError("--watch keeps values that are not printed: add --save or --plot")


def limits(flags: Namespace) -> dict[str, int]:
    """Return the limits that were given. The library has the defaults."""
    return {name: value for name in _LIMITS if (value := getattr(flags, name)) is not None}


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """Give a client of the Dask scheduler at an address, or None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError as error:
        raise ImportError("--scheduler needs Dask: pip install distributed") from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # A failure is said in one line.
    try:
        client = Client(address, set_as_default=False, timeout=10)
    except (OSError, ValueError) as error:
        raise OSError(f"--scheduler {address!r} cannot be reached: {error}") from error
    try:
        yield client
    except Exception as error:
        # Dask raises errors of many types once its scheduler is gone.
        gone = client.status != "running" or client.scheduler is None
        if not gone and not isinstance(error, CommClosedError | CancelledError | KilledWorker):
            raise
        raise ClusterLost(
            f"lost the cluster at {address} ({type(error).__name__}); with --checkpoint, "
            "replicate continues from where it stopped"
        ) from error
    finally:
        with contextlib.suppress(OSError):
            client.close()


def flag_of(name: str) -> str:
    """Return the flag of an argument."""
    return "--" + name.replace("_", "-")


def _watched(flag: str, given: list[str]) -> bool | list[int]:
    words = listed_words(flag, given, fractions=False)
    if words == ["all"]:
        return True
    if not words or not all(word.isdecimal() for word in words):
        raise ValueError(f"{flag} takes the indices of neurons, or all, not {' '.join(given)!r}")
    return [int(word) for word in words]


def _check_files(flags: Namespace) -> None:
    read = getattr(flags, "file", None) or (getattr(flags, "network", "") or "").rpartition(":")[0]
    taken = {real(read): "the input"} if read else {}
    for name in ("checkpoint", "save", "csv", "spikes_csv", "plot"):
        if (path := getattr(flags, name, None)) is not None:
            if path == "-":
                raise ValueError(f"{flag_of(name)} must name a file, not '-'")
            target = real(writable(flag_of(name), path, streams=name != "checkpoint"))
            if (other := taken.setdefault(target, flag_of(name))) != flag_of(name):
                raise ValueError(f"{flag_of(name)} {path!r} would overwrite the file of {other}")
    if flags.plot is not None:
        from matplotlib.backend_bases import FigureCanvasBase

        # The pgf format would need LaTeX, and fail only after the work is done.
        formats = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}
        if Path(flags.plot).suffix[1:].lower() not in formats:
            raise ValueError(f"--plot {flags.plot!r} must end in .png, .pdf, .svg or the like")
