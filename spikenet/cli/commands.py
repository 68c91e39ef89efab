"""What each command computes."""

import secrets
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

import spikenet as sn
from spikenet.cli import flag_checks, networks, output_files, summaries
from spikenet.cli.flags import REPLICATES, UNTIL
from spikenet.model import ExtinctError, Network, SpikenetWarning
from spikenet.model.decay import moving_field
from spikenet.model.reading.neuron_selection import spread_over_populations
from spikenet.simulation import HeadCountRecorder, Recorder, SpikeRecorder, StateRecorder
from spikenet.support.atomic_files import expanded
from spikenet.support.errors import ConvergenceError

# More paths than these could not be told apart in a figure.
_RECORDED_NEURONS = 8
_RECORDED_SITES, _HEAD_COUNTS = 10_000, 200


def run(flags: Namespace) -> None:
    """Carry out a command."""
    flag_checks.check(flags)
    try:
        result = _loaded(flags) if flags.command == "show" else _compute(flags)
    except ExtinctError as error:
        output_files.show(summaries.no_qsd(error), flags)
        if flags.save or flags.csv or flags.plot:
            warnings.warn("there is no result, so no file is written", SpikenetWarning, 1)
        return
    output_files.deliver(result, flags)


def _loaded(flags: Namespace) -> Any:
    result: Any = sn.load(flags.file)
    if flags.trial is not None:
        if not hasattr(result, "trial"):
            raise ValueError(f"--trial needs an ensemble, which {flags.file!r} does not hold")
        if flags.trial >= result.replicates:
            raise ValueError(f"--trial must lie between 0 and {result.replicates - 1}")
        result = result.trial(flags.trial)
    if flags.spikes_csv and getattr(result, "spikes", None) is None:
        raise ValueError(f"--spikes-csv needs spikes, which {flags.file!r} does not hold")
    return result


def _compute(flags: Namespace) -> Any:
    if flags.command == "mean-field":
        return sn.mean_field(networks.network_of(flags), max_cells=flags.max_cells)
    if flags.command == "bifurcation":
        return sn.bifurcation(*networks.range_of(flags), max_cells=flags.max_cells)
    made: Any = networks.grid_of(flags) if flags.command == "sweep" else networks.network_of(flags)
    checkpoint = getattr(flags, "checkpoint", None)
    if flags.seed is None and not (checkpoint and expanded(checkpoint).exists()):
        flags.seed = secrets.randbits(48)  # Short enough to type, and for any reader of JSON.
    options = {"rng": flags.seed, "criterion": flags.criterion}
    until = UNTIL if flags.until is None else flags.until
    if flags.command == "simulate":
        return _simulate(made, until, bool(flags.plot or flags.save), options)
    with flag_checks.cluster(flags.scheduler) as client:
        options |= {"workers": flags.workers, "executor": client} | flag_checks.limits(flags)
        if flags.command == "replicate":
            times = np.unique(np.arange(21) / 20 * until) if flags.times is None else flags.times
            count = flags.replicates or REPLICATES
            options |= {"spikes": flags.spikes or bool(flags.spikes_csv), "watch": flags.watch}
            return sn.replicate(made, count, times, checkpoint=checkpoint, **options)
        options |= {"precision": flags.precision, "effort": flags.effort}
        if flags.command == "qsd":
            return sn.qsd(made, flags.method, **options)
        if flags.command == "sweep":
            return _sweep(*made, method=flags.method, checkpoint=checkpoint, **options)
        return sn.study(
            made, until=flags.until, times=flags.times, replicates=flags.replicates, **options
        )


def _sweep(make_network: Any, grid: dict[str, list[Any]], **options: Any) -> Any:
    """Run a sweep, and raise the cause if no point at all has an answer."""
    with warnings.catch_warnings():
        # The table shows each problem. This note is given below, unless an error replaces it.
        warnings.filterwarnings("ignore", r"\d+ of \d+ points failed", SpikenetWarning)
        result = sn.sweep(make_network, grid, **options)
    if all(point.method == "none" for point in result.points):
        kind, _, cause = result.points[0].problem.partition(": ")
        if kind in ("ConvergenceError", "MemoryError"):
            raise ConvergenceError(f"every point failed. The first: {cause or kind}")
        raise ValueError(f"every point failed. The first: {kind}: {cause}")
    result._warn_of_problems()
    return result


def _simulate(network: Network, until: float, states: bool, options: dict[str, Any]) -> Any:
    recorders: list[Recorder] = [SpikeRecorder()]
    if states:
        recorders.append(StateRecorder(_neurons_to_record(network)))
        # Where a field decays, each neuron is a cell of its own at each time: too many to count.
        if until > 0 and not moving_field(network):
            recorders.append(HeadCountRecorder(every=until / _HEAD_COUNTS))
    return sn.Simulation(network, recorders=recorders, **options).run(until).trajectory


def _neurons_to_record(network: Network) -> Any:
    """Choose every site of a flat lattice, for its snapshots; else a few of each population."""
    if len(network.graph.lattice_shape) == 2 and network.size <= _RECORDED_SITES:
        return None
    return spread_over_populations(
        np.arange(network.size), network.populations, _RECORDED_NEURONS
    ).tolist()
