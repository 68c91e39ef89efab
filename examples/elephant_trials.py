"""Measure a cued response over many trials with Elephant. It needs the package elephant.

A cue starts the activity of a network that is at rest. The activity lasts for a random time, so
some trials have fallen silent while others go on. That makes spike counts more variable from trial
to trial, and the counts of different neurons more correlated, as time passes.
"""

import argparse
from pathlib import Path

import numpy as np
import quantities as pq
from elephant import statistics
from elephant.conversion import BinnedSpikeTrain
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.simulation import excite

# The model's time has no unit. With this one, β = 10 is 20 Hz.
UNIT = 500 * pq.ms
SIZE, CUE, END = 30, 1, 9
# Spikes are counted in windows of one unit of time, from the cue on.
WINDOWS = np.arange(CUE, END)


def measure(block):
    """Return the PSTH, the intervals in ms, and by window a Fano factor and a correlation."""
    by_trial = [list(segment.spiketrains) for segment in block.segments]
    every_train = [train for trains in by_trial for train in trains]
    psth = statistics.time_histogram(every_train, UNIT / 5, output="rate").rescale("Hz")

    first_neuron, second_neuron = ([trains[k] for trains in by_trial] for k in (0, 1))
    intervals = np.concatenate([statistics.isi(train).rescale("ms") for train in first_neuron])
    fano_factors = [
        statistics.fanofactor(
            [train.time_slice(t * UNIT, (t + 1) * UNIT) for train in first_neuron]
        )
        for t in WINDOWS
    ]
    first, second = (
        BinnedSpikeTrain(trains, bin_size=UNIT).to_array()
        for trains in (first_neuron, second_neuron)
    )
    correlations = [np.corrcoef(first[:, t], second[:, t])[0, 1] for t in WINDOWS]
    return psth, np.asarray(intervals), fano_factors, correlations


def draw(psth, intervals, fano_factors, correlations):
    """Return a figure with a panel for each statistic."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    (response, gaps), (variability, together) = figure.subplots(2, 2)
    edges = np.append(psth.times.rescale("s").magnitude, float(psth.t_stop.rescale("s")))
    response.stairs(psth.magnitude.ravel(), edges, color="black")
    response.set(xlabel="time (s)", ylabel="rate of one neuron (Hz)")
    gaps.hist(intervals, 50, color="0.6")
    gaps.set(xlabel="interval between spikes (ms)", ylabel="intervals of neuron 0")

    middles = ((WINDOWS + 0.5) * UNIT).rescale("s").magnitude
    variability.plot(middles, fano_factors, "o-", color="black")
    variability.axhline(1, color="#C2478C", label="Poisson process")
    variability.set(xlabel="time (s)", ylabel="Fano factor of neuron 0", ylim=(0, None))
    variability.legend()
    together.plot(middles, correlations, "o-", color="black")
    together.set(xlabel="time (s)", ylabel="correlation of neurons 0 and 1")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer trials")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)

    net = sn.Network.complete(SIZE, sn.Neuron(threshold=3, spike_rate=10), sn.Synapse(loss_rate=7))
    # Under "never" a silent trial is still observed, so all the trains have the same length.
    runs = sn.replicate(
        net.with_state([[0, 0]] * SIZE),
        40 if options.quick else 300,
        [END],
        stimuli=[(CUE, excite())],
        criterion="never",
        spikes=True,
        rng=1,
    )
    sn.save(runs, options.output / "elephant_trials.npz")

    psth, intervals, fano_factors, correlations = measure(sn.io.to_neo(runs, UNIT))
    print(f"highest rate in Hz: {float(psth.max()):.4f}")
    print(f"mean interval in ms: {intervals.mean():.4f}")
    print(f"Fano factor in the last window: {fano_factors[-1]:.4f}")
    print(f"correlation in the last window: {correlations[-1]:.4f}")
    figure = draw(psth, intervals, fano_factors, correlations)
    figure.savefig(options.output / "elephant_trials.png", dpi=150)


if __name__ == "__main__":
    main()
