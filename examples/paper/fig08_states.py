"""Figure 8: the 56 head counts of N = 5, θ = 1, and the moves between them."""

import common

import spikenet as sn


def draw(quick):
    figure, ax = common.figure(11, 7.4)
    sn.plot.state_graph(common.network(5, 1, 4), ax)
    key = "In a box, the columns are potentials 0 and 1; the rows, unfacilitated and facilitated."
    figure.supxlabel(key, fontsize="medium")
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
