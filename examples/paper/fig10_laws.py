"""Figure 10: the law on R* of 100,000 replicates at four times, for the network of figure 9."""

import common

import spikenet as sn


def draw(quick):
    network, times = common.network(5, 1, 4), [0.5, 1, 1.5, 2]
    runs = sn.replicate(network, 1e4 if quick else 1e5, times, rng=4, keep_states=True)
    law = sn.qsd(network, method="exact")
    figure, (top, bottom) = common.figure(7.5, 7, rows=2)
    sn.plot.empirical_laws(runs, top, law=law, times=times, conditioned=False)
    sn.plot.empirical_laws(runs, bottom, law=law, times=times)
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
