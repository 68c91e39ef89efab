"""Figure 4: the spikes of a run that dies (N = 50, θ = 5, β = 10, λ = 6.7), and its end."""

import common

import spikenet as sn


def draw(quick):
    figure, (whole, end) = common.figure(10, 4, columns=2, width_ratios=[3, 2])
    run = common.dying_run()
    sn.plot.raster(run, whole)
    sn.plot.raster(run, end, window=(12, 14))
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
