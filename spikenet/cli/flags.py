"""The commands and their flags. Values are only read here; `flag_checks` checks them."""

import argparse
import functools
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from spikenet.cli.console import say

#: The network of the paper's rasters, which lives some tens of time units.
NETWORK = {"neurons": 50, "threshold": 5, "spike_rate": 10.0, "loss_rate": 6.7}
#: All that flags can say of that network. It has no delay unless one is given.
NETWORK_FLAGS = (*NETWORK, "delay")
UNTIL, REPLICATES = 20.0, 10_000
#: These commands use no chance, and know no extinction.
MEAN_FIELD_COMMANDS = ("mean-field", "bifurcation")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from spikenet.support.version import __version__

        print(f"spikenet {__version__}")
        parser.exit()


def number(text: str) -> int | float:
    """Read a number, and keep every digit of a whole one."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def listed_words(flag: str, given: Sequence[str], *, fractions: bool = True) -> list[str]:
    """Split a flag's values at commas and spaces, but refuse what looks like a decimal comma.

    That is a number such as 0,05, whose second part has a leading zero. Where the flag takes
    `fractions`, it is also 6,5 in a list that is otherwise separated by spaces.
    """
    groups = [group.strip(",;") for text in given for group in text.split()]
    groups = [group for group in groups if group]
    doubtful = [group for group in groups if re.search(r"\d,0\d", group)]
    commas_separate = any(group.count(",") > 1 for group in groups)
    has_points = any("." in group for group in groups)
    if fractions and len(groups) > 1 and not commas_separate and not has_points:
        doubtful += [group for group in groups if _DECIMAL_COMMA.fullmatch(group)]
    if doubtful:
        raise ValueError(
            f"{flag}: {doubtful[0]} looks like one number with a decimal comma, or a comma between "
            "thousands. Write a decimal point, as in 6.5, and separate the values either all by "
            "commas or all by spaces"
        )
    return [word for text in given for word in text.replace(",", " ").split()]


class _Numbers(argparse.Action):
    """Reads a list of numbers. `const` is the function that reads one of them."""

    def __call__(
        self, parser: Any, flags: argparse.Namespace, given: Any, flag: str | None = None
    ) -> None:
        fractions = self.dest not in ("neurons", "threshold")
        words = listed_words(str(flag), given, fractions=fractions)
        # Alone, 6,5 is a valid list, so it cannot be refused.
        is_rate_or_delay = fractions and self.dest in NETWORK_FLAGS
        if is_rate_or_delay and _DECIMAL_COMMA.fullmatch(text := " ".join(given).strip()):
            say(
                "note",
                f"{flag} {text} is read as two values. For one, write {text.replace(',', '.')}",
            )
        try:
            found = [self.const(word) for word in words]
        except ValueError:
            raise argparse.ArgumentError(
                self, f"not a list of numbers: {' '.join(given)!r}"
            ) from None
        # A network's flag may be repeated to add values.
        earlier = getattr(flags, self.dest) if self.dest in NETWORK_FLAGS else None
        setattr(flags, self.dest, [*(earlier or []), *found])


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Return the flags, or raise ValueError."""
    # argparse takes -1e-3 and -inf for flags, unless they hold a space.
    words = [f" {w}" if re.match(r"-(\.?\d|inf|nan)", w, re.IGNORECASE) else w for w in argv]
    return parser().parse_args(words or ["--help"])


def parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    top = _Parser(
        prog="spikenet",
        description="Metastability in networks of stochastic spiking neurons.",
        epilog="Start with: spikenet study --plot study.png",
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    command = functools.partial(_command, commands)

    work = command("study", "find a network's lifetime, and say whether it is metastable")
    _ensemble(work, "chosen from the lifetime", "chosen to take some seconds")
    _particles(work, "0.3")
    _exact_limits(work, "60,000")
    _table_limit(work)
    _workers(work)

    work = command("simulate", "run a network once")
    work.description = (
        "A large network is far faster with: spikenet replicate --replicates 1 --spikes "
        "--save run.npz. Then spikenet show run.npz --trial 0 shows the run."
    )
    work.add_argument("--until", type=number, metavar="T", help=f"the end (default: {UNTIL:g})")

    work = command("replicate", "run many replicates, for survival and mean head counts")
    _ensemble(work, f"{UNTIL:g}", str(REPLICATES))
    _recording(work)
    _table_limit(work)
    _workers(work)
    work.add_argument(
        "--checkpoint",
        metavar="FILE",
        help="keep finished replicates in this file, and continue from it",
    )

    work = command("qsd", "solve for the quasi-stationary distribution")
    _relaxation(work)
    _solvers(work)

    _sweep_command(command)
    _mean_field_commands(command)
    _show_command(command)
    return top


def _sweep_command(command: Any) -> None:
    work = command("sweep", "find the lifetime over a grid of parameters")
    work.add_argument(
        "--vary",
        action="append",
        metavar="NAME=1,2,3",
        help="a parameter of the function that --network names, and its values; may be repeated",
    )
    _solvers(work)
    work.add_argument(
        "--checkpoint",
        metavar="FILE",
        help="keep finished points in this file, and continue from it",
    )


def _show_command(command: Any) -> None:
    work = command("show", "print and plot a saved result")
    work.add_argument("file", metavar="FILE", help="a file from --save or spikenet.save")
    work.add_argument("--trial", type=number, metavar="K", help="show one replicate of an ensemble")
    _spike_table(work)
    _relaxation(work)


def _mean_field_commands(command: Any) -> None:
    _table_limit(command("mean-field", "find the fixed points of the mean field"))
    work = command("bifurcation", "follow the mean field's fixed points along one parameter")
    work.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=LOW,HIGH",
        help="loss_rate, spike_rate, or a parameter of the function that --network names",
    )
    _table_limit(work)


def _command(commands: Any, name: str, purpose: str) -> Any:
    """Add a command with the flags that all share, and return its group of flags for the work."""
    subparser = commands.add_parser(name, help=purpose, description=f"Command to {purpose}.")
    if name != "show":
        network = subparser.add_argument_group("network")
        _network(network, several=name == "sweep")
    work = subparser.add_argument_group("work")
    _outputs(subparser.add_argument_group("output"))
    if name not in ("show", *MEAN_FIELD_COMMANDS):
        _criterion(network)
        work.add_argument("--seed", type=number, help="by default a new one, which is printed")
    return work


def _network(group: Any, several: bool) -> None:
    for names, symbol, meaning in (
        (["--neurons", "-N"], "N", "the number of neurons"),
        (["--threshold", "--theta"], "THETA", "the number of inputs that make a neuron active"),
        (["--spike-rate", "--beta"], "BETA", "the rate at which an active neuron spikes"),
        (["--loss-rate", "--lambda"], "LAMBDA", "the rate at which facilitation is lost"),
        (["--delay"], "D", "the time from a spike to its arrival"),
    ):
        default = NETWORK.get(names[0][2:].replace("-", "_"), 0)
        reading: dict[str, Any] = {"type": number}
        if several:
            reading = {"action": _Numbers, "const": number, "nargs": "+"}
            meaning += ", as 1,2,3 or 1 2 3"
        group.add_argument(
            *names, **reading, metavar=symbol, help=f"{meaning} (default: {default:g})"
        )
    group.add_argument(
        "--network",
        metavar="FILE.py:NAME",
        help="instead, run FILE.py and take its Network, or its function that returns one",
    )


def _criterion(group: Any) -> None:
    group.add_argument(
        "--criterion",
        help='what extinct means: doomed, silent, or a condition such as "count(facilitated=True) '
        "<= 3\" (default: doomed for the paper's model, else silent). simulate and replicate "
        "also take never, with which no run ends",
    )


def _solvers(group: Any) -> None:
    group.add_argument(
        "--method",
        choices=["auto", "exact", "particles"],
        default="auto",
        help="(default: auto, which is exact up to 4 million states)",
    )
    _particles(group, "1")
    _exact_limits(group, "20 million")
    _table_limit(group)
    _workers(group)


def _ensemble(group: Any, until: str, replicates: str) -> None:
    group.add_argument("--until", type=number, metavar="T", help=f"the end (default: {until})")
    group.add_argument(
        "--times",
        action=_Numbers,
        const=float,
        nargs="+",
        metavar="T",
        help="when to observe, as 0,1,2 or 0 1 2 (default: a grid up to the end)",
    )
    group.add_argument(
        "--replicates", type=number, metavar="R", help=f"how many runs (default: {replicates})"
    )


def _recording(group: Any) -> None:
    group.add_argument("--spikes", action="store_true", help="keep every spike of each replicate")
    _spike_table(group)
    group.add_argument(
        "--watch",
        nargs="+",
        metavar="NEURON",
        help="keep the fields of these neurons at each time, as 0,5 or 0 5, or all",
    )


def _spike_table(group: Any) -> None:
    group.add_argument("--spikes-csv", metavar="FILE", help="save the spikes as CSV, one to a row")


def _particles(group: Any, effort: str) -> None:
    group.add_argument(
        "--precision",
        type=number,
        help="the relative error at which the particle solver stops (default: 0.1)",
    )
    group.add_argument(
        "--effort",
        type=number,
        help="the most work that the particle solver may do; 1 is about 90 s of one core "
        f"(default: {effort}, or 20 with --precision)",
    )


def _exact_limits(group: Any, states: str) -> None:
    group.add_argument(
        "--max-states",
        type=number,
        help=f"the largest chain to solve exactly (default: {states} states)",
    )
    group.add_argument(
        "--max-sweeps",
        type=number,
        help="the number of iterations after which the exact solver gives up",
    )


def _table_limit(group: Any) -> None:
    group.add_argument(
        "--max-cells",
        type=number,
        help="the largest number of cell states in a model (default: 20,000)",
    )


def _relaxation(group: Any) -> None:
    group.add_argument(
        "--relaxation", action="store_true", help="also find an exact QSD's relaxation rate (slow)"
    )


def _workers(group: Any) -> None:
    group.add_argument("--workers", type=number, help="how many cores to use (default: all)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _outputs(group: Any) -> None:
    group.add_argument("--json", action="store_true", help="print JSON instead of text")
    group.add_argument("--plot", metavar="FILE", help="draw a figure: .png, .pdf or .svg")
    group.add_argument("--save", metavar="FILE", help="save the result, for spikenet show")
    group.add_argument("--csv", metavar="FILE", help="save the table as CSV")
