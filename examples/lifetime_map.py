"""Map the exact lifetime over λ/β and N/θ, and draw the fold of the mean field on it.

To the right of the fold the mean-field equation has no root. The lifetime has no jump there, but
only well to its left does it grow by orders of magnitude with the size of the network.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.quasistationary import critical_ratio

THRESHOLD = 2


def network(size, ratio):
    """With β = 1 the lifetime is in units of 1/β, and depends on the rates only through λ/β."""
    neuron = sn.Neuron(threshold=THRESHOLD, spike_rate=1.0)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=ratio))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a coarse grid")
    parser.add_argument("--output", type=Path, default=Path("figures"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    sizes = np.arange(8, 21, 6) if options.quick else np.arange(6, 25, 2)
    ratios = np.linspace(0.5, 1.5, 3) if options.quick else np.linspace(0.1, 2, 20)
    grid = sn.sweep(network, {"size": sizes, "ratio": ratios}, method="exact")
    logs = np.log10(grid.lifetime)
    print(grid)

    figure = Figure(figsize=(7, 5), layout="constrained")
    ax = figure.subplots()
    # The scale is compressed at the top, or one corner would take all the colours.
    mesh = ax.pcolormesh(ratios, sizes / THRESHOLD, logs, norm="asinh", shading="nearest")
    ticks = [tick for tick in (0, 1, 2, 4, 8, 16) if logs.min() <= tick <= logs.max()]
    figure.colorbar(mesh, ticks=ticks, format="%g", label=r"$\log_{10}$ of the lifetime β/γ")
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    heights = np.linspace(*ax.get_ylim(), 100)
    fold = [critical_ratio(height * THRESHOLD, THRESHOLD) for height in heights]
    ax.plot(fold, heights, color="white", linewidth=2, label="mean-field fold")
    ax.legend(loc="lower right", facecolor="0.6")
    ax.set(xlabel="λ/β", ylabel="N/θ", title=f"Exact lifetime at θ = {THRESHOLD}")
    figure.savefig(options.output / "lifetime_map.png", dpi=150)
    return figure


if __name__ == "__main__":
    main()
