"""Beyond the paper: both roots of the implicit equation for N = 50, as in its two tables."""

import common

import spikenet as sn


def draw(quick):
    figure, ax = common.figure(6.4, 4.4)
    for threshold in (10, 5):
        sn.plot.mean_field_roots(sn.mean_field(common.network(50, threshold, 5)), ax)
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
