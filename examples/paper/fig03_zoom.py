"""Figure 3: the potentials of figure 2 from time 1.20 to 1.25."""

import common

import spikenet as sn


def draw(quick):
    figure, ax = common.figure(6.5, 9)
    sn.plot.potentials(common.dying_run(until=2), ax, window=(1.2, 1.25))
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
