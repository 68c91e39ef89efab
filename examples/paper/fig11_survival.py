"""Figure 11: survival of 100,000 replicates as N grows, with N/θ = 5, β = 10 and λ = 5."""

import math

import common

import spikenet as sn


def draw(quick):
    figure, ax = common.figure(7, 4.6)
    ax.axhline(math.exp(-1), color="grey", linestyle=":", label="1/e")
    for size in (5, 50, 500):
        runs = common.growing_ensemble(size, quick)
        sn.plot.survival(runs, ax, label=f"N = {size}, θ = {size // 5}")
    title = f"{runs.replicates:,} replicates each,\nwith 95% bands"
    ax.set_title(title, loc="left", fontsize="small")
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
