"""A balanced network of 4,000 integrate-and-fire neurons with escape noise and a delay.

Each neuron gets strong excitation and strong inhibition, which largely cancel. So the neurons spike
irregularly, and at a low rate. Times are in seconds, and potentials in millivolts.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse

import spikenet as sn
from spikenet.variants import GIFNeuron, ReliableSynapse

NEURON = GIFNeuron(resting_potential=16.0, reset_potential=10.0, inhibition_decay=200.0)
#: How many excitatory and inhibitory sources each neuron has, and what a spike of each adds.
SOURCES, WEIGHTS = (64, 16), (4.0, -22.0)
DELAY = 0.0015


def network(size, rng):
    """Return a random network in which one neuron in five is inhibitory."""
    excitatory = 4 * size // 5
    groups = np.arange(excitatory), np.arange(excitatory, size)
    sources = [
        rng.choice(group[group != target], count, replace=False)
        for target in range(size)
        for group, count in zip(groups, SOURCES, strict=True)
    ]
    edges = np.concatenate(sources), np.repeat(np.arange(size), sum(SOURCES))
    graph = sparse.csr_array((np.tile(np.repeat(WEIGHTS, SOURCES), size), edges), (size, size))
    populations = [(len(group), NEURON, ReliableSynapse()) for group in groups]
    return sn.Network.from_populations(populations, graph, delay=DELAY)


def irregularity(spikes):
    """Return the mean coefficient of variation of a neuron's intervals. It is 1 for Poisson."""
    intervals = [np.diff(spikes.times[spikes.neurons == i]) for i in range(200)]
    return np.mean([gaps.std(ddof=1) / gaps.mean() for gaps in intervals if len(gaps) > 3])


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smaller network and a shorter run")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    size, until = (1000, 1.0) if options.quick else (4000, 3.0)
    net = network(size, np.random.default_rng(1))
    runs = sn.replicate(net, 1, np.linspace(0.1, until, 50), spikes=True, rng=1)
    run = runs.trial(0)
    rate = np.count_nonzero(run.spikes.times > 0.1) / size / (until - 0.1)
    excitation, inhibition = (
        runs.mean(sn.total(current)).mean() / size for current in ("excitation", "inhibition")
    )
    print(f"rate {rate:.2f} Hz, coefficient of variation {irregularity(run.spikes):.2f}")
    print(f"mean excitation {excitation:.2f} mV, mean inhibition {inhibition:.2f} mV")

    figure = Figure(figsize=(10, 6.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    names = ["excitatory", "inhibitory"]
    sn.plot.raster(run, above, window=(0.1, 0.2), label=names)
    sn.plot.psth(run, below, window=(0.1, 0.2), bin_width=0.002, label=names)
    above.set(xlabel="")
    below.set(xlabel="time (s)", ylabel="rate (Hz)")
    figure.savefig(options.output / "balanced_network.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
