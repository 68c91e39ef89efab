"""Figure 2: the potentials of all 50 neurons from time 1 to 2 (θ = 5, β = 10, λ = 6.7)."""

import common

import spikenet as sn


def draw(quick):
    figure, ax = common.figure(7.5, 9)
    sn.plot.potentials(common.dying_run(until=2), ax, window=(1, 2))
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
