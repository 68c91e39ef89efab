"""Synaptic working memory, after Mongillo, Barak and Tsodyks (Science, 2008).

Each of four populations stands for an item. A cue makes one of them spike, which facilitates its
synapses. During the delay that population is as quiet as the others, and only its synapses hold the
item. A weak readout then reaches all four alike, and only the cued one answers with a burst.

The synapses have the paper's parameters. The network is much smaller than the paper's, and its
neurons have escape noise. Times are in seconds, and potentials in millivolts.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.simulation import drive
from spikenet.variants import GIFNeuron, ReliableSynapse, TsodyksMarkramSynapse

ITEMS, SIZE, CUED = 4, 100, 1
NEURON = GIFNeuron(resting_potential=8.0, reset_potential=5.0)
SYNAPSE = TsodyksMarkramSynapse(release=0.2, loss_rate=1 / 1.5, recovery_rate=1 / 0.2)
#: When the cue starts and stops, and for how long the readout lasts.
CUE, READOUT = (0.5, 0.85), 0.25
#: The delay in the run that is drawn, and the delays for the curve of recall.
SHOWN, DELAYS = 1.0, (0.75, 1.0, 1.5, 2.0, 3.0, 5.0)


def network(rng):
    """Return the items' populations, and then an inhibitory one that they all share."""
    weights = np.zeros((ITEMS + 1, ITEMS + 1))
    weights[:ITEMS, :ITEMS] = np.where(np.eye(ITEMS), 20.0, 0.2)
    weights[:ITEMS, ITEMS], weights[ITEMS, :ITEMS] = 5.0, -1.0
    graph = np.kron(weights, np.ones((SIZE, SIZE)))
    graph *= rng.random(graph.shape) < 0.2
    populations = [(SIZE, NEURON, SYNAPSE)] * ITEMS + [(SIZE, NEURON, ReliableSynapse())]
    return sn.Network.from_populations(populations, graph, delay=0.001, self_edges="drop")


def trials(net, delay, count, times=(), **options):
    """Run a cue, a delay and a readout, and return the ensemble with its spikes."""
    start = CUE[1] + delay
    stimuli = [
        drive(range(CUED * SIZE, (CUED + 1) * SIZE), rate=1500, start=CUE[0], stop=CUE[1]),
        drive(range(ITEMS * SIZE), rate=550, start=start, stop=start + READOUT),
    ]
    times = [*times, start + 2 * READOUT]
    return sn.replicate(net, count, times, stimuli=stimuli, spikes=True, rng=1, **options)


def bursts(runs, delay):
    """Mark, by trial and item, where the readout drew more than two spikes for each neuron."""
    spikes, counts = runs.spikes, np.zeros((runs.replicates, ITEMS + 1))
    late = spikes.times > CUE[1] + delay
    np.add.at(counts, (spikes.replicates[late], spikes.neurons[late] // SIZE), 1)
    return counts[:, :ITEMS] > 2 * SIZE


def draw_synapses(ax, runs):
    for field, colour in (("utilisation", "tab:purple"), ("resources", "tab:gray")):
        for item, name, dashes in ((CUED, "cued", "-"), (0, "not cued", ":")):
            level = runs.values(field)[0, :, item * SIZE : (item + 1) * SIZE].mean(axis=1)
            ax.plot(runs.times, level, dashes, color=colour, label=f"{field}, {name}")
    ax.set(xlabel="time (s)", ylabel="mean over the synapses", ylim=(0, 1.05))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, fontsize="small", frameon=False)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer trials")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    net = network(np.random.default_rng(1))
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    axes = figure.subplot_mosaic("ac;bc", width_ratios=[5, 2], height_ratios=[3, 2])
    times = np.arange(0, CUE[1] + SHOWN + 2 * READOUT - 0.005, 0.01)
    one = trials(net, SHOWN, 1, times, watch=range(ITEMS * SIZE))
    names = [f"item {k + 1}{' (cued)' if k == CUED else ''}" for k in range(ITEMS)]
    sn.plot.raster(one.trial(0), axes["a"], label=[*names, "inhibitory"])
    axes["a"].set(xlabel="")
    axes["b"].sharex(axes["a"])
    draw_synapses(axes["b"], one)

    count = 4 if options.quick else 40
    shares = np.array([bursts(trials(net, delay, count), delay).mean(axis=0) for delay in DELAYS])
    cued, others = shares[:, CUED], np.delete(shares, CUED, axis=1).mean(axis=1)
    print("delay  cued  others")
    for row in zip(DELAYS, cued, others, strict=True):
        print("{:5.2f}  {:4.2f}  {:6.2f}".format(*row))
    axes["c"].plot(DELAYS, cued, "o-", label="the cued item")
    axes["c"].plot(DELAYS, others, "s:", label="another item")
    axes["c"].set(xlabel="delay (s)", ylabel="share of trials with a burst", title="recall")
    axes["c"].legend(frameon=False)
    figure.savefig(options.output / "working_memory.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
