"""The exact lifetime of the contact process on the complete graph, against its size.

A site turns off at rate 1, and on at rate R/N for each other site that is on. Above R = 1 the
lifetime grows as exp(N·(log R − 1 + 1/R)). Only N living states can be reached, so any N is exact.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.variants import ContactNeuron, ContactSynapse


def network(size, R):
    site = ContactNeuron(threshold=size - 1, spike_rate=R / size)
    return sn.Network.complete(size, site, ContactSynapse())


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer points")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    sizes = np.arange(20, 61, 20) if options.quick else np.arange(10, 201, 10)
    grid = sn.sweep(network, {"R": [1.0, 1.5, 2.0], "size": sizes})
    print(grid)

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    sn.plot.lifetimes(grid, figure.subplots()).set_xlabel("number of sites N")
    figure.suptitle("The contact process on the complete graph, exactly")
    figure.savefig(options.output / "contact_process.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
