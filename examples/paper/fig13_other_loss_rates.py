"""Figure 13, of the appendix: figure 9 again with λ = 3, 5 and 8."""

import common
from fig09_small_network import compare
from matplotlib.figure import Figure


def draw(quick):
    figure = Figure(figsize=(10.5, 11.5), layout="constrained")
    for row, loss_rate in zip(figure.subfigures(3), (3, 5, 8), strict=True):
        row.suptitle(f"λ = {loss_rate}", x=0.01, ha="left", fontweight="bold")
        compare(loss_rate, *row.subplots(1, 2), quick)
    return figure


if __name__ == "__main__":
    common.save(draw, common.options(__doc__))
