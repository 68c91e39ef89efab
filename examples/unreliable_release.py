"""How the lifetime falls with the probability that a facilitated synapse releases.

A larger network gains more from reliable release, as the lifetime is exponential in the size.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.variants import UnreliableSynapse


def network(size, release):
    synapse = UnreliableSynapse(loss_rate=3.0, release=release)
    return sn.Network.complete(size, sn.Neuron(threshold=1, spike_rate=10.0), synapse)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer points")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    sizes, points = ([10, 20], 3) if options.quick else ([10, 20, 30, 40], 17)
    releases = np.linspace(0.2, 1, points)
    # At a release of 1 this is the paper's model, whose usual criterion is another.
    grid = sn.sweep(network, {"size": sizes, "release": releases}, criterion="silent")
    print(grid)

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    sn.plot.lifetimes(grid, figure.subplots()).set_xlabel("probability of release")
    figure.suptitle("Exact lifetime at θ = 1, β = 10, λ = 3")
    figure.savefig(options.output / "unreliable_release.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
