"""Figure 12: the mean of z[θ,1] over time against the mean field (N/θ = 5, β = 10, λ = 5)."""

import common

import spikenet as sn


def draw(quick):
    figure, ax = common.figure(7, 4.6)
    for size, scale, colour, width in ((50, 10, "#009E73", 2.5), (500, 1, "#6A4C9C", 1.5)):
        runs, threshold = common.growing_ensemble(size, quick), size // 5
        mean = runs.mean(potential=threshold, facilitated=True)
        root = sn.mean_field(common.network(size, threshold, 5)).root
        name = f"N = {size}, θ = {threshold}" + (f" (×{scale})" if scale > 1 else "")
        shown = runs.times <= 3
        ax.plot(runs.times[shown], scale * mean[shown], color=colour, linewidth=width, label=name)
        ax.axhline(scale * root, color=colour, linestyle=":", label="its mean-field root")
    ax.set(xlim=(0, 3), ylim=(0, None), xlabel="time")
    ax.set_ylabel("mean of z[θ,1] over those alive")
    ax.legend(frameon=False)
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
