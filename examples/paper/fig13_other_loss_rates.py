"""Figure 13, of the appendix: figure 9 again with λ = 3, 5 and 8."""

import common
from fig09_small_network import compare


def draw(quick):
    figure, rows = common.figure(10.5, 11, rows=3, columns=2)
    for (left, right), loss_rate in zip(rows, (3, 5, 8), strict=True):
        compare(loss_rate, left, right, quick)
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
