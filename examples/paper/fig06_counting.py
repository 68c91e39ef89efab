"""Figure 6: the counting processes of the runs of figures 4 and 5."""

import common

import spikenet as sn


def draw(quick):
    figure, ax = common.figure(6.4, 4.4)
    sn.plot.counting_process(common.dying_run(until=15), ax, label="run of figure 4")
    sn.plot.counting_process(common.lasting_run(until=15), ax, label="run of figure 5")
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
