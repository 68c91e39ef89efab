"""Figure 5: the network of figure 4 with other random numbers stays active to time 50."""

import common

import spikenet as sn


def draw(quick):
    figure, ax = common.figure(10, 4)
    sn.plot.raster(common.lasting_run(), ax)
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
