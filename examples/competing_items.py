"""Two populations hold one item each, and share an inhibitory neuron, so only one can go on.

A cue excites some neurons of each. The more it favours one, the likelier that one wins. How long
the winner then holds its item does not depend on the cue, only on its own size.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.simulation import excite
from spikenet.variants import LinearNeuron, ReliableSynapse

SIZES, CUED = {"A": 12, "B": 10}, 10
ITEM = (
    LinearNeuron(threshold=2, spike_rate=10.0, potential=0),
    sn.Synapse(loss_rate=2.0, facilitated=False),
)
INHIBITOR = sn.Neuron(threshold=1, spike_rate=10.0, potential=0), ReliableSynapse()
AT_REST = sn.Network.from_populations(
    [(SIZES["A"], *ITEM), (SIZES["B"], *ITEM), (1, *INHIBITOR)],
    weights=[[2, 0, 1], [0, 2, 1], [-1, -1, 0]],
)
A, B = (sn.count(population=number, potential=[1, 2]) for number in (0, 1))
GOALS = {"A": (A >= 1) & (B <= 0), "B": (B >= 1) & (A <= 0)}


def cued(in_a):
    """Return the network just after a cue that gives so many of its neurons to A."""
    network = AT_REST.copy()
    excite([*range(in_a), *range(SIZES["A"], SIZES["A"] + CUED - in_a)])(network)
    return network


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer replicates")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    shares, count = np.arange(1, CUED), 2000 if options.quick else 50_000
    races = [sn.first_passage(cued(k), GOALS, "replicate", replicates=count, rng=k) for k in shares]
    # With the other population at rest, few enough states are reached for the exact solver.
    laws = {name: sn.qsd(cued(in_a), "exact") for name, in_a in [("A", CUED), ("B", 0)]}
    for in_a, race in zip(shares, races, strict=True):
        print(
            f"{in_a} of {CUED} cued in A:", *(f"{n} {p:.3f}" for n, p in race.probabilities.items())
        )
    print(*(f"{name} holds its item for {law.lifetime:.4g};" for name, law in laws.items()))

    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    times = np.linspace(0, 3 * laws["A"].lifetime, 200)
    for name, look in [("A", "ko-"), ("B", "gs-")]:
        wins = [race.probabilities[name] for race in races]
        errors = [2 * race.stderrs[name] for race in races]
        left.errorbar(shares, wins, errors, fmt=look, label=f"{name} ({SIZES[name]} neurons) wins")
        label = f"{name} alone: lifetime {laws[name].lifetime:.3g}"
        right.plot(times, laws[name].survival(times), look[0], label=label)
    left.set(xlabel=f"neurons of the {CUED} cued that are in A", ylabel="probability", ylim=(0, 1))
    right.set(xlabel="time", ylabel="probability that the item is still held", ylim=(0, 1.02))
    left.legend()
    right.legend()
    figure.savefig(options.output / "competing_items.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
