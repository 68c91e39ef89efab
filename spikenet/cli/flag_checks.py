"""Check the flags before any work, and turn them into a network, times and a cluster."""

import contextlib
import functools
import logging
import runpy
import sys
import traceback
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from spikenet.cli.flags import NETWORK
from spikenet.model import Network, Neuron, Synapse
from spikenet.support import validate
from spikenet.support.atomic_files import expanded, real, writable

_COUNT = functools.partial(validate.whole, least=1)
_LIMITS = ("max_states", "max_sweeps", "max_cells")
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "neurons": _COUNT,
    "threshold": validate.whole,
    "spike_rate": validate.non_negative,
    "loss_rate": validate.non_negative,
    "seed": validate.whole,
    "until": validate.non_negative,
    "times": lambda name, lists: validate.time_grid(name, [t for times in lists for t in times]),
    "replicates": _COUNT,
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
        setattr(flags, name, None if value is None else convert(_flag(name), value))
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


def limits(flags: Namespace) -> dict[str, int]:
    """Return the limits that were given. The library has the defaults."""
    return {name: value for name in _LIMITS if (value := getattr(flags, name)) is not None}


def network_of(flags: Namespace) -> Network:
    """Return the user's own network, or the paper's with the given parameters."""
    given = {name: value for name in NETWORK if (value := getattr(flags, name)) is not None}
    if flags.network is not None:
        for name in given:
            raise ValueError(f"{_flag(name)} cannot change a network that comes from --network")
        return _from_file(flags.network)
    chosen: dict[str, Any] = NETWORK | given
    neuron = Neuron(threshold=chosen["threshold"], spike_rate=chosen["spike_rate"])
    return Network.complete(chosen["neurons"], neuron, Synapse(loss_rate=chosen["loss_rate"]))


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
            f"lost the cluster at {address} ({type(error).__name__}); "
            "with --checkpoint, replicate goes on from where it stopped"
        ) from error
    finally:
        with contextlib.suppress(OSError):
            client.close()


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _check_files(flags: Namespace) -> None:
    read = getattr(flags, "file", None) or (getattr(flags, "network", "") or "").rpartition(":")[0]
    taken = {real(read): "the input"} if read else {}
    for name in ("checkpoint", "save", "csv", "plot"):
        if (path := getattr(flags, name, None)) is not None:
            if path == "-":
                raise ValueError(f"{_flag(name)} must name a file, not '-'")
            target = real(writable(_flag(name), path, streams=name != "checkpoint"))
            if (other := taken.setdefault(target, _flag(name))) != _flag(name):
                raise ValueError(f"{_flag(name)} {path!r} would overwrite the file of {other}")
    if flags.plot is not None:
        from matplotlib.backend_bases import FigureCanvasBase

        # The pgf format would need LaTeX, and fail only after the work is done.
        formats = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}
        if Path(flags.plot).suffix[1:].lower() not in formats:
            raise ValueError(f"--plot {flags.plot!r} must end in .png, .pdf, .svg or the like")


def _from_file(spec: str) -> Network:
    file, _, name = spec.rpartition(":")
    if not file or not name.isidentifier():
        raise ValueError(f"--network must have the form FILE.py:NAME, not {spec!r}")
    path = expanded(file)
    if not path.is_file():
        raise OSError(f"--network: there is no file {file!r}")
    if b"\0" in path.read_bytes():
        raise ValueError(f"--network: {file} is UTF-16 or binary; save it as UTF-8 text")
    # As for a script, its neighbours can be imported. Our flags are not meant for it.
    sys.path.insert(0, str(path.resolve().parent))
    arguments, sys.argv = sys.argv, [file]
    try:
        with contextlib.redirect_stdout(sys.stderr):  # Its prints must not spoil --json.
            names = runpy.run_path(str(path), run_name="network_file")
            found = names[name]() if callable(names.get(name)) else names.get(name)
    except SystemExit as error:
        raise ValueError(
            f"--network: {file} exits as it is read; put that under if __name__ == '__main__'"
        ) from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        place = file + "".join(lines[-1:])
        raise ValueError(f"--network: {place}: {type(error).__name__}: {error}") from error
    finally:
        sys.argv = arguments
    if name not in names:
        networks = [key for key, value in names.items() if isinstance(value, Network)]
        raise ValueError(f"--network: {file} has no {name!r}; its networks are {networks}")
    if not isinstance(found, Network):
        raise TypeError(f"--network: {name} must be or return a Network, not {found!r}")
    return found
