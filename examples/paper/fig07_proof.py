"""Figure 7: a path from x to y inside R* (N = 10, θ = 2), by the repaired proof."""

import common

import spikenet as sn


def draw(quick):
    figure, ax = common.figure(10, 5.4)
    sn.plot.proof_path([[1, 1], [1, 2], [3, 2]], [[1, 2], [2, 1], [1, 3]], ax)
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
