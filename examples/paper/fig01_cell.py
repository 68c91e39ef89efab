"""Figure 1: the states of one neuron with θ = 5, and the moves between them."""

import common

import spikenet as sn


def draw(quick):
    figure, ax = common.figure(5.6, 5.6)
    sn.plot.transition_diagram(common.network(50, 5, 6.7), ax)
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
