"""The time to draw and save a run of 4,000 neurons and a million spikes.

The unit is the time that matplotlib takes to draw and save those spikes as plain dots.
"""

import io
import statistics
import time

import numpy as np
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.variants import HawkesNeuron, ReliableSynapse

PLOTS = ["raster", "psth", "potentials", "field_image"]


def large_run():
    neuron = HawkesNeuron(base_rate=20.0, leak_rate=20.0)
    network = sn.Network.lattice((50, 80), neuron, ReliableSynapse())
    times = np.linspace(0, 10, 201)
    return sn.replicate(network, 1, times, spikes=True, watch=True, rng=1, workers=1).trial(0)


def plain_dots(run, ax):
    ax.plot(run.spikes.times, run.spikes.neurons, ".", markersize=1)


def seconds_for(draw, run):
    began = time.process_time()
    figure = Figure(layout="constrained")
    draw(run, figure.subplots())
    figure.savefig(io.BytesIO(), format="png")
    return time.process_time() - began


def main():
    run = large_run()
    drawings = {"plain dots": plain_dots} | {name: getattr(sn.plot, name) for name in PLOTS}
    seconds = {
        name: statistics.median(seconds_for(draw, run) for _ in range(3))
        for name, draw in drawings.items()
    }
    print(run)
    for name, value in seconds.items():
        print(f"{name}: {value:.2f} s, {value / seconds['plain dots']:.2f} × plain dots")


if __name__ == "__main__":
    main()
