"""Figure 9: 100,000 replicates of N = 5, θ = 1, β = 10, λ = 4 against the exact QSD."""

import common
import numpy as np

import spikenet as sn


def compare(loss_rate, left, right, quick):
    """Draw the survival and the means at one λ."""
    network = common.network(5, 1, loss_rate)
    runs = sn.replicate(network, 1e4 if quick else 1e5, np.linspace(0, 4, 161), rng=loss_rate)
    law = sn.qsd(network, method="exact")
    sn.plot.survival(runs, left, law=law)
    left.set_title(f"λ = {loss_rate}", loc="left", fontsize="medium", fontweight="bold")
    sn.plot.means(runs, right, law=law)


def draw(quick):
    figure, (left, right) = common.figure(10.5, 4.2, columns=2)
    compare(4, left, right, quick)
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
