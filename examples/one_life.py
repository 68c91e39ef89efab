"""One life of a network, from its start to its extinction, on a shared time axis.

The left column is the paper's model. The right one is a subclass with a field of its own, beside a
second population of the paper's neurons. The same three calls draw both.
"""

import argparse
from pathlib import Path

import attrs
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.simulation import HeadCountRecorder, SpikeRecorder, StateRecorder


@attrs.define(kw_only=True)
class TiringNeuron(sn.Neuron):
    """After a spike it fires at half its rate, until it has rested."""

    tired: bool = False

    def intensity(self):
        return super().intensity() / (2 if self.tired else 1)

    def reset(self):
        self.potential, self.tired = 0, True

    @sn.transition(rate=lambda self: 6.0 if self.tired else 0.0)
    def rest(self):
        self.tired = False


def papers_network():
    return sn.Network.complete(16, sn.Neuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=5))


def tiring_network():
    tiring = 12, TiringNeuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=3)
    tireless = 4, sn.Neuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=5)
    labels = [f"T{k}" for k in range(12)] + [f"P{k}" for k in range(4)]
    return sn.Network.from_populations([tiring, tireless], nodes=labels)


def one_life(network, seed):
    """Run to extinction, and then a little longer to show what is left."""
    recorders = [SpikeRecorder(), StateRecorder(), HeadCountRecorder(every=0.02)]
    sim = sn.Simulation(network, rng=seed, recorders=recorders).run()
    return sim.run(1.15 * sim.time).trajectory


def draw(run, axes, neurons):
    top, middle, bottom = axes
    sn.plot.raster(run, top)
    sn.plot.potentials(run, middle, neurons=neurons)
    sn.plot.head_counts(run, bottom)
    top.set_xlabel("")
    middle.set_xlabel("")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a figure with fewer pixels")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    figure = Figure(figsize=(14, 9), layout="constrained")
    left, right = figure.subplots(3, 2, sharex="col", height_ratios=[1.3, 1, 1]).T
    cases = [
        ("The paper's model", papers_network(), left, range(5)),
        (
            "Twelve neurons that tire, and four that do not",
            tiring_network(),
            right,
            [0, 1, 2, 12, 13],
        ),
    ]
    for title, network, axes, neurons in cases:
        run = one_life(network, seed=2)
        print(f"{title}: {len(run.spikes)} spikes, extinct at {run.extinction_time:.4f}")
        draw(run, axes, neurons)
        axes[0].set_title(title, pad=34)
    figure.savefig(options.output / "one_life.png", dpi=50 if options.quick else 150)
    return figure


if __name__ == "__main__":
    main()
