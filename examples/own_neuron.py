"""Write a neuron from scratch, and find how long a network of them stays active.

This neuron tires: after each spike it fires more slowly, until it has rested. The class is all that
is written here. The run, the compiled ensemble and the exact lifetimes are derived from it.
"""

import argparse
from pathlib import Path

import attrs
import numpy as np
from matplotlib.figure import Figure

import spikenet as sn


@attrs.define(kw_only=True)
class TiringNeuron(sn.Neuron):
    # Parameters are fields that never change.
    fatigue: float = 0.5
    rest_rate: float = 2.0
    # With the inherited `potential`, this is the state.
    tired: bool = False

    def intensity(self):
        if self.potential < self.threshold:
            return 0.0
        return self.spike_rate * (1 - self.fatigue * self.tired)

    def receive(self, amount):
        self.potential = max(0, min(self.potential + amount, self.threshold))

    def reset(self):
        self.potential, self.tired = 0, True

    @sn.transition(rate=lambda self: self.rest_rate if self.tired else 0.0)
    def rest(self):
        self.tired = False


def network(fatigue, size=8):
    neuron = TiringNeuron(threshold=1, spike_rate=10.0, fatigue=fatigue)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=4.0))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer replicates and points")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    net = network(fatigue=0.5)
    law = sn.qsd(net, method="exact")
    # Every replicate is silent long before the last time, so their mean is not cut short.
    runs = sn.replicate(net, 5000 if options.quick else 100_000, [100 * law.lifetime], rng=1)
    deaths = runs.extinction_times
    print(f"lifetime from the quasi-stationary distribution: {law.lifetime:.4f}")
    print(f"mean time to silence, exact: {law.mean_extinction_time():.4f}")
    print(f"mean time to silence, simulated: {deaths.mean():.4f}", end=" ")
    print(f"+/- {deaths.std(ddof=1) / np.sqrt(len(deaths)):.4f}")

    figure = Figure(figsize=(12, 4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    sn.plot.raster(sn.Simulation(net, rng=1).run(2), left)
    sn.plot.survival(runs, middle, law=law).set_xlim(0, deaths.max())
    fatigues = np.linspace(0, 0.8, 3 if options.quick else 17)
    right.plot(fatigues, [sn.qsd(network(f), method="exact").lifetime for f in fatigues], "ko-")
    right.set(xlabel="fatigue", ylabel="exact lifetime 1/γ", ylim=0)
    figure.suptitle("Eight neurons that tire (θ = 1, β = 10, λ = 4; fatigue 0.5 in the first two)")
    figure.savefig(options.output / "own_neuron.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
