"""The model of Löcherbach and Monmarché: a memoryless end, after a time that is exponential in N.

Ensembles see a small network die. The particles go on to sizes at which no run ever would.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.variants import FadingNeuron, ReliableSynapse

COUPLING = 2.5


def network(size):
    return sn.Network.complete(size, FadingNeuron(), ReliableSynapse(), weight=COUPLING / size)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller networks and fewer runs")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    sizes, effort = ([4, 6], 0.03) if options.quick else ([10, 20, 30, 40, 50], None)
    grid = sn.sweep(network, {"size": sizes}, rng=1, effort=effort)
    print(grid)
    lifetime = grid.lifetime[0]
    runs = sn.replicate(network(sizes[0]), 20_000, np.linspace(0, 6 * lifetime, 7), rng=1)

    figure = Figure(figsize=(11, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    sn.plot.survival(runs, left, law=1 / lifetime, label=f"N = {sizes[0]}")
    sn.plot.lifetimes(grid, right).set_xlabel("number of neurons N")
    figure.suptitle(f"Potentials that fade, with coupling h = {COUPLING}")
    figure.savefig(options.output / "fading_potentials.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
