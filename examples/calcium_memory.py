"""The model of Galves, Löcherbach, Pouzat and Presutti, in the plane of its two means.

A large network follows its limit equations to their stable point. A small one wanders about that
point until a long pause lets its potential fade, and then its calcium follows.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import spikenet as sn
from spikenet.variants import CalciumSynapse, SaturatingNeuron

COUPLING, STEP = 107.78, 0.004
TOTALS = sn.total("potential"), sn.total("calcium")
NEURON, SYNAPSE = SaturatingNeuron(potential=30.0), CalciumSynapse(calcium=1.5)


def network(size):
    return sn.Network.complete(size, NEURON, SYNAPSE, weight=COUPLING / size, self_edges="keep")


def large(size):
    """Return the mean potential and calcium of one compiled run, and its fate in words."""
    run = sn.replicate(network(size), 1, np.arange(0, 5, STEP), rng=1)
    fate = "holds" if run.alive[-1] else "forgets"
    return [run.mean(total) / size for total in TOTALS], f"N = {size} {fate}"


def small(size):
    """Do the same on the scheduler, which also shows the fields after the last spike."""
    sim, seen = sn.Simulation(network(size), rng=1), []
    while not sim.extinct or sim.time < sim.extinction_time + 2:
        seen.append([sim.network.count(total) / size for total in TOTALS])
        sim.run(sim.time + STEP)
    return np.transpose(seen), f"N = {size} forgets at time {sim.extinction_time:.1f}"


def fixed_point(low, high):
    """Return the potential between two values at which the limit rests, and its calcium."""

    def calcium(potential):
        return SaturatingNeuron(potential=potential).intensity() / SYNAPSE.loss_rate

    def drift(potential):
        gain = COUPLING * SYNAPSE.loss_rate * calcium(potential) ** 2
        return gain - NEURON.leak_rate * potential

    potential = brentq(drift, low, high)
    return potential, calcium(potential)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller networks and fewer runs")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    figure = Figure(figsize=(11, 4.8), layout="constrained")
    stable, unstable = fixed_point(10, 1000), fixed_point(0.1, 10)
    cases = large(200 if options.quick else 1000), small(8)
    for ax, ((potential, calcium), fate) in zip(
        figure.subplots(1, 2, sharex=True, sharey=True), cases, strict=True
    ):
        print(fate)
        ax.plot(potential, calcium, lw=0.6, label="one run")
        ax.plot(potential[0], calcium[0], "g>", label="start")
        ax.plot(potential[-1], calcium[-1], "rx", label="end", zorder=3)
        ax.plot(*stable, "ko", label="stable point")
        ax.plot(*unstable, "ko", mfc="white", label="unstable point")
        ax.set(xlabel="mean potential U", title=fate)
    figure.axes[0].set(ylabel="mean residual calcium R")
    figure.axes[0].legend()
    figure.savefig(options.output / "calcium_memory.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
