"""What the scripts share: the paper's networks and runs, and the command line."""

import argparse
import functools
import io
import itertools
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.simulation import SpikeRecorder, StateRecorder


def network(size, threshold, loss_rate):
    """Return the paper's network, with β = 10, at its usual start."""
    neuron = sn.Neuron(threshold=threshold, spike_rate=10.0)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss_rate))


@functools.cache
def _seed(alive_at, dead_by=None, first=0):
    """Return the next seed, from `first` on, whose run of 50 neurons has a given fate.

    The paper shows two chosen runs and not typical ones, so these are chosen too.
    """
    for seed in itertools.count(first):
        sim = sn.Simulation(network(50, 5, 6.7), rng=seed, recorders=[])
        if sim.run(alive_at, stop_at_extinction=True).extinct:
            continue
        if dead_by is None or sim.run(dead_by).extinct:
            return seed


def dying_run(until=14):
    """Return a run with the fate of the paper's first, which dies near time 13."""
    recorders = [SpikeRecorder(), StateRecorder()]
    seed = _seed(12.7, 13.4, first=242)  # That fate is rare, so the search starts at a known hit.
    return sn.Simulation(network(50, 5, 6.7), rng=seed, recorders=recorders).run(until)


def lasting_run(until=50):
    """Return a run with the fate of the paper's second, which is still active at time 50."""
    return sn.Simulation(network(50, 5, 6.7), rng=_seed(50)).run(until)


@functools.cache
def growing_ensemble(size, quick):
    """Return the replicates of a network with N/θ = 5 and λ = 5, which two figures show."""
    times = np.append(np.linspace(0, 3, 151), 6)
    return sn.replicate(network(size, size // 5, 5), 3000 if quick else 1e5, times, rng=size)


def figure(width, height, rows=1, columns=1, **options):
    """Return a figure that needs no display, and its axes."""
    made = Figure(figsize=(width, height), layout="constrained")
    return made, made.subplots(rows, columns, **options)


def table(title, rows):
    """Return rows, the first of them the heads, as a Markdown table that also reads as text."""
    texts = [[str(entry) for entry in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*texts, strict=True)]
    texts.insert(1, ["-" * width for width in widths])
    lines = [f"| {' | '.join(map(str.rjust, row, widths))} |" for row in texts]
    return "\n".join([title, "", *lines, ""])


def options(description, arguments=None):
    """Read the command line, and make the output folder before any work."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="fewer replicates, smaller sizes")
    parser.add_argument(
        "--output", type=Path, default=Path("figures"), metavar="DIR", help="(default: figures)"
    )
    parser.add_argument("--format", default="png", choices=["png", "pdf", "svg"])
    chosen = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every console can show Greek letters.
        sys.stdout.reconfigure(errors="replace")
    try:
        chosen.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--output cannot be a folder: {error}")
    return chosen


def write(name, text, chosen):
    """Print tables, and save them."""
    print(text, flush=True)
    (chosen.output / f"{name}.md").write_text(text, encoding="utf-8")


def save(draw, chosen):
    """Draw a script's figure, and save it under the script's name."""
    made = draw(chosen.quick)
    path = chosen.output / f"{Path(draw.__code__.co_filename).stem}.{chosen.format}"
    made.savefig(path, dpi=70 if chosen.quick else 200)
    print(f"wrote {path}", flush=True)
    return made
