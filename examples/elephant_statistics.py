"""Measure the spike trains of a metastable network with Elephant. It needs the package elephant.

A neuron must collect θ inputs after each spike, so it fires more regularly than a Poisson process.
All neurons share their input, and yet their spike counts are only weakly correlated.
"""

import argparse
from pathlib import Path

import numpy as np
import quantities as pq
from elephant import statistics
from elephant.conversion import BinnedSpikeTrain
from elephant.spike_train_correlation import correlation_coefficient
from matplotlib.figure import Figure

import spikenet as sn

# The model's time has no unit. With this one, β = 10 is 20 Hz.
UNIT = 500 * pq.ms
# All neurons start at threshold, and that burst is no part of the metastable state.
SETTLED = 2 * UNIT
BIN = 250 * pq.ms


def measure(trains):
    """Return the rates in Hz, the intervals in ms, their CVs, and the pairs' correlations."""
    rates = [float(statistics.mean_firing_rate(train).rescale("Hz")) for train in trains]
    intervals = [statistics.isi(train).rescale("ms").magnitude for train in trains]
    matrix = correlation_coefficient(BinnedSpikeTrain(trains, bin_size=BIN))
    pairs = matrix[np.triu_indices(len(trains), k=1)]
    return rates, np.concatenate(intervals), [statistics.cv(gaps) for gaps in intervals], pairs


def draw(trains, intervals, pairs, mean_field_rate):
    """Return a figure of the population's rate, the intervals and the correlations."""
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    activity, gaps, together = figure.subplots(1, 3)
    rate = statistics.time_histogram(trains, 4 * BIN, output="rate").rescale("Hz")
    edges = np.append(rate.times.rescale("s").magnitude, float(rate.t_stop.rescale("s")))
    activity.stairs(rate.magnitude.ravel(), edges, baseline=None, color="black", label="simulated")
    activity.axhline(mean_field_rate, color="#C2478C", label="mean field")
    activity.set(xlabel="time (s)", ylabel="rate of one neuron (Hz)", ylim=(0, None))
    activity.legend(loc="lower right")

    _, edges, _ = gaps.hist(intervals, 60, density=True, color="0.6", label="simulated")
    poisson = np.exp(-edges / intervals.mean()) / intervals.mean()
    gaps.plot(edges, poisson, color="#C2478C", label="Poisson process")
    gaps.set(xlabel="interval between spikes (ms)", ylabel="density")
    gaps.legend(loc="upper right")

    together.hist(pairs, 30, color="0.6")
    together.set(xlabel=f"correlation of counts in {float(BIN):g} ms", ylabel="pairs of neurons")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a shorter run")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)

    net = sn.Network.complete(50, sn.Neuron(threshold=5, spike_rate=10), sn.Synapse(loss_rate=5))
    run = sn.Simulation(net, rng=1).run(42 if options.quick else 202).trajectory
    if run.extinction_time is not None:
        raise SystemExit("the network died, and its silence would bias the rates; change the seed")
    sn.save(run, options.output / "elephant_statistics.npz")

    trains = [train.time_slice(SETTLED, None) for train in sn.io.to_neo(run, UNIT)]
    rates, intervals, variations, pairs = measure(trains)
    mean_field_rate = float((sn.mean_field(net).network_spike_rate / net.size / UNIT).rescale("Hz"))
    print(f"mean rate in Hz: {np.mean(rates):.4f}")
    print(f"mean-field rate in Hz: {mean_field_rate:.4f}")
    print(f"mean CV of intervals: {np.mean(variations):.4f}")
    print(f"mean correlation of pairs: {pairs.mean():.4f}")
    figure = draw(trains, intervals, pairs, mean_field_rate)
    figure.savefig(options.output / "elephant_statistics.png", dpi=150)


if __name__ == "__main__":
    main()
