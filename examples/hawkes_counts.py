"""Spike counts of a linear Hawkes network on a ring, against their closed form."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.variants import HawkesNeuron, ReliableSynapse

SIZE, NEIGHBOURS = 20, (-2, -1, 1, 2)


def ring(jump):
    weights = sum(np.roll(np.eye(SIZE), step, axis=1) for step in NEIGHBOURS) * jump
    return sn.Network.from_graph(weights, HawkesNeuron(), ReliableSynapse())


def expected(jump, times):
    """Return a neuron's mean number of spikes, if its base rate and its leak rate are 1."""
    damping = 1 - len(NEIGHBOURS) * jump
    rate = 1 / damping
    return rate * times + (rate - 1) * np.expm1(-damping * times) / damping


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller networks and fewer runs")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    ax, times, smooth = figure.subplots(), np.arange(11), np.linspace(0, 10, 101)
    for jump in (0.225, 0.125, 0.05):
        runs = sn.replicate(ring(jump), 500 if options.quick else 10_000, [10], spikes=True, rng=1)
        spikes = runs.spikes
        counts = [np.bincount(spikes.replicates, spikes.times <= t, runs.replicates) for t in times]
        mean = np.mean(counts, axis=1) / SIZE
        error = np.std(counts, axis=1, ddof=1) / SIZE / np.sqrt(runs.replicates)
        print(f"jump {jump}: {mean[-1]:.3f} ± {error[-1]:.3f}, expected {expected(jump, 10):.3f}")
        ax.errorbar(times, mean, 2 * error, fmt="o", ms=4, label=f"jump {jump}")
        (curve,) = ax.plot(smooth, expected(jump, smooth), color="0.4", lw=1, zorder=1)
    curve.set_label("closed form")
    ax.set(xlabel="time", ylabel="spikes of a neuron", title=f"A Hawkes ring of {SIZE}, from rest")
    ax.legend()
    figure.savefig(options.output / "hawkes_counts.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
