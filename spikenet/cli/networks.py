"""The network that the flags name, or for a sweep the function that makes one, and its grid."""

import contextlib
import functools
import runpy
import sys
import traceback
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from spikenet.cli.flag_checks import flag_of
from spikenet.cli.flags import NETWORK, NETWORK_FLAGS, listed_words, number
from spikenet.model import Network, Neuron, Synapse
from spikenet.support.atomic_files import expanded


def network_of(flags: Namespace) -> Network:
    """Return the user's own network, or the paper's with the given parameters."""
    given = _given(flags)
    if flags.network is None:
        return _paper_network(**given)
    if not isinstance(found := _from_file(flags.network, call=True), Network):
        name = flags.network.rpartition(":")[2]
        raise TypeError(f"--network: {name} must be or return a Network, not {found!r}")
    return found


def grid_of(flags: Namespace) -> tuple[Callable[..., Network], dict[str, list[Any]]]:
    """Return the function that makes the network of a point, and the values of its parameters."""
    given = _given(flags)
    if flags.network is None and not flags.vary:
        return _paper_network, {name: [usual] for name, usual in NETWORK.items()} | given
    if flags.network is None or not flags.vary:
        raise ValueError("--network FILE.py:FUNCTION and --vary NAME=1,2,3 go together in a sweep")
    given = _varied(flags.vary)
    if not callable(found := _from_file(flags.network, call=False)):
        raise TypeError(f"--network must name a function of {', '.join(given)}, not {found!r}")

    def quietly(**point: Any) -> Any:
        with contextlib.redirect_stdout(sys.stderr):
            return found(**point)

    return functools.wraps(found)(quietly), given


def range_of(flags: Namespace) -> tuple[Callable[..., Network], dict[str, Any]]:
    """Return the function that makes a network, and the limits of its one parameter."""
    limits, given = _varied(flags.vary), _given(flags)
    if [len(values) for values in limits.values()] != [2]:
        raise ValueError("--vary must be given once, with two values, as in loss_rate=1,20")
    if flags.network is not None:
        return grid_of(flags)
    [name] = limits
    if name not in ("loss_rate", "spike_rate"):
        raise ValueError(f"without --network, --vary takes loss_rate or spike_rate, not {name}")
    if name in given:
        raise ValueError(f"{flag_of(name)} cannot fix the parameter that --vary varies")
    return functools.partial(_paper_network, **given), limits


def _varied(texts: list[str]) -> dict[str, list[Any]]:
    """Return the values of each parameter that --vary names."""
    given: dict[str, list[Any]] = {}
    for text in texts:
        name, _, listed = (part.strip() for part in text.partition("="))
        words = listed_words(f"--vary {name}", [listed])
        if not name.isidentifier() or name in given or not words:
            raise ValueError(
                f"--vary must have the form NAME=1,2,3, once for each name, not {text!r}"
            )
        given[name] = [_value(word) for word in words]
    return given


def _given(flags: Namespace) -> dict[str, Any]:
    given = {name: value for name in NETWORK_FLAGS if (value := getattr(flags, name)) is not None}
    if given and flags.network is not None:
        flag = flag_of(next(iter(given)))
        raise ValueError(f"{flag} cannot change a network that comes from --network")
    return given


def _paper_network(**given: Any) -> Network:
    chosen: dict[str, Any] = NETWORK | given
    neuron = Neuron(threshold=chosen["threshold"], spike_rate=chosen["spike_rate"])
    synapse = Synapse(loss_rate=chosen["loss_rate"])
    return Network.complete(chosen["neurons"], neuron, synapse, delay=chosen.get("delay"))


def _value(word: str) -> Any:
    with contextlib.suppress(ValueError):
        return number(word)
    return {"true": True, "false": False, "none": None}.get(word.lower(), word)


def _from_file(spec: str, *, call: bool) -> Any:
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
            found = names[name]() if call and callable(names.get(name)) else names.get(name)
    except SystemExit as error:
        raise ValueError(
            f"--network: {file} exits while it is being loaded; put the code that exits under if "
            "__name__ == '__main__'"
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
    return found
