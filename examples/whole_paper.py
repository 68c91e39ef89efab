"""Take a new neuron through the whole paper: regions, claims, QSD and mean field.

After a spike, this neuron sometimes keeps one unit of its potential. That small change breaks a
step of the paper's argument, and `check_model` shows where. It needs Hypothesis.
"""

import argparse
from pathlib import Path

import attrs
import numpy as np
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.testing import CheckError, check_model


@attrs.define(kw_only=True)
class PartialReset(sn.Neuron):
    #: The probability that a spike leaves the potential at 1, and not at 0.
    retention: float = 0.3

    def reset(self):
        self.potential = 1 if sn.chance(self.retention) else 0


def network(loss_rate=5.0, size=16):
    neuron = PartialReset(threshold=2, spike_rate=10.0)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss_rate))


# Two parts of the paper's absorbing region, at threshold 2.
A_2 = sn.count(potential=2, facilitated=True) == 0
A_1 = sn.count(potential=[1, 2], facilitated=True) <= 1


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer checks and points")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    net = network()

    print("THE REGIONS")
    print(sn.lump(net).summary())

    print("\nTRUE CLAIMS: A_2 is absorbing, and R* is one class")
    print(check_model(net, absorbing=A_2, irreducible=True, examples=2 if options.quick else 40))

    print("\nA FALSE CLAIM: no move leaves the union of A_1 and A_2, as in the paper")
    try:
        check_model(net, absorbing=A_1 | A_2)
    except CheckError as error:
        print(error.problem)

    print("\nTHE QUASI-STATIONARY DISTRIBUTION")
    # As in the paper, a life ends on entering A.
    law, field = sn.qsd(net, "exact", criterion="doomed"), sn.mean_field(net)
    print(f"lifetime: {law.lifetime:.4f}")
    print(f"facilitated, exact: {law.mean(facilitated=True):.4f}")
    print(f"facilitated, mean field: {field.mean(facilitated=True):.4f}")

    print("\nTHE BIFURCATION DIAGRAM")
    diagram = sn.bifurcation(network, {"loss_rate": (1.0, 14.0)})
    print(f"the mean field has a fold at the loss rate {diagram.folds[0]:.4f}")
    loss_rates = np.linspace(1, 14, 3 if options.quick else 14)
    exact = sn.sweep(
        network, {"loss_rate": loss_rates}, method="exact", criterion="doomed", workers=1
    )

    figure = Figure(figsize=(13, 6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    sn.plot.state_graph(network(size=3), left)
    sn.plot.bifurcation(diagram, right, sweep=exact, facilitated=True)
    right.set(xlabel="loss rate λ", ylabel="mean number of facilitated synapses")
    figure.suptitle("A partial reset (θ = 2, β = 10): the states of 3 neurons, and the means of 16")
    figure.savefig(options.output / "whole_paper.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
