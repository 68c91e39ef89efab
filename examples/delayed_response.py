"""A delayed-response task: the network holds a cue for as long as its activity lasts.

The network starts silent. A cue excites it, and a distractor may later silence some of its neurons.
Recall succeeds if the network is not extinct after the delay. Left alone it forgets at the constant
rate γ; a distractor costs a share of the trials at once, and the rest go on forgetting at γ.
"""

import argparse
import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.simulation import excite, silence

SIZE, DISTRACTED = 20, 13
#: The time of the cue, and the time from it to the distractor.
CUE, DISTRACTOR = 1.0, 5.0
ACTIVE = sn.Network.complete(
    SIZE, sn.Neuron(threshold=2, spike_rate=10.0), sn.Synapse(loss_rate=5.0)
)
SILENT = ACTIVE.with_state(np.zeros((SIZE, 2)))


def protocol(distracted):
    """Return the stimuli of a trial."""
    return [(CUE, excite()), *[(CUE + DISTRACTOR, silence(range(distracted)))] * bool(distracted)]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer trials, shorter delays")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    trials, longest = (5000, 8) if options.quick else (100_000, 30)
    delays, rate = np.arange(0.0, longest + 1, 2), sn.qsd(ACTIVE, method="exact").extinction_rate
    plain = sn.replicate(SILENT, trials, CUE + delays, stimuli=protocol(0), rng=1)
    disturbed = sn.replicate(SILENT, trials, CUE + delays, stimuli=protocol(DISTRACTED), rng=2)
    print(f"extinction rate {rate:.6g}; {trials} trials of each kind")
    print("delay  exp(-rate*delay)  cue alone  with distractor")
    for delay, one, other in zip(delays, plain.survival, disturbed.survival, strict=True):
        print(f"{delay:5.0f}  {math.exp(-rate * delay):16.3f}  {one:9.3f}  {other:15.3f}")

    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    trial = sn.Simulation(SILENT, stimuli=protocol(DISTRACTED), rng=0)
    sn.plot.raster(trial.run(CUE + DISTRACTOR + 2), left)
    left.set_xlabel(f"time (cue at {CUE:g}, distractor at {CUE + DISTRACTOR:g})")
    for runs, style, label in [
        (plain, "ko", "cue alone"),
        (disturbed, "gs", f"distractor silences {DISTRACTED} of {SIZE}"),
    ]:
        right.errorbar(
            delays, runs.survival, 2 * runs.survival_stderr, fmt=style, markersize=4, label=label
        )
    right.plot(delays, np.exp(-rate * delays), "m--", label=rf"$e^{{-\gamma t}}$, γ = {rate:.3g}")
    right.axvline(DISTRACTOR, color="black", linestyle=":", label="time of the distractor")
    right.set(xlabel="delay t", ylabel="probability of recall ± 2 standard errors", ylim=(0, 1.03))
    right.legend()
    figure.savefig(options.output / "delayed_response.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
