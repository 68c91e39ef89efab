"""The matrix T of N = 5, θ = 1. An entry is the factor of β for a spike, and of λ for a loss."""

import common

import spikenet as sn


def draw(quick):
    figure, ax = common.figure(6, 6.2)
    sn.plot.matrix_pattern(common.network(5, 1, 4), ax)
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
