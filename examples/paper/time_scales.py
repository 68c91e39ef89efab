"""Beyond the paper: lifetime over relaxation time as N grows, for N/θ = 5 and 10 (β = 10, λ = 5).

The paper leaves open whether relaxation is negligible beside extinction. Small networks are solved
both exactly and by particles, which shows how good the particles' approximate relaxation rate is.
"""

import functools
import math
import warnings
from typing import NamedTuple

import common
from matplotlib.ticker import NullLocator

import spikenet as sn
from spikenet.model import SpikenetWarning

# By N/θ: the sizes to solve exactly, and the effort of the particle solver at each of its sizes.
FULL = {
    5: ([5, 10, 15], {5: 0.03, 10: 0.03, 15: 0.03, 50: 0.06, 100: 0.1, 200: 0.2, 500: 0.45}),
    10: ([10, 20], {10: 0.03, 20: 0.03, 30: 0.05, 50: 0.1, 70: 0.15, 100: 0.25, 150: 0.3}),
}
QUICK = {5: ([5, 10], {10: 0.01, 50: 0.01}), 10: ([10], {20: 0.01, 50: 0.0015})}
LOOKS = {
    "exact": {"marker": "s", "markersize": 5, "color": "#1A1A1A", "zorder": 3},
    "particles": {"marker": "o", "color": "#009E73"},
    "particles, not converged": {"marker": "o", "color": "#6A4C9C", "markerfacecolor": "white"},
}


class Point(NamedTuple):
    """One solved network. The errors are relative standard errors."""

    size: int
    method: str
    lifetime: float
    lifetime_error: float
    relaxation_time: float
    relaxation_error: float

    @property
    def ratio(self):
        return self.lifetime / self.relaxation_time

    @property
    def error(self):
        return math.hypot(self.lifetime_error, self.relaxation_error)


def solve(size, threshold, method, **options):
    """Return both time scales of one network."""
    with warnings.catch_warnings():
        # The figure and the table mark each result that has not converged.
        warnings.filterwarnings("ignore", ".*has not converged", SpikenetWarning)
        law = sn.qsd(common.network(size, threshold, 5), method, **options)
    return Point(
        size,
        method if law.converged else f"{method}, not converged",
        law.lifetime,
        law.extinction_rate_stderr * law.lifetime,
        1 / law.relaxation_rate,
        0.0 if method == "exact" else law.relaxation_rate_stderr / law.relaxation_rate,
    )


@functools.cache
def points(quick):
    """Return the solved networks for each N/θ."""
    return {
        per: [solve(n, n // per, "exact") for n in exact]
        + [solve(n, n // per, "particles", rng=n, effort=effort) for n, effort in efforts.items()]
        for per, (exact, efforts) in (QUICK if quick else FULL).items()
    }


def draw(quick):
    figure, panels = common.figure(10, 4.3, columns=2)
    for ax, (per, found) in zip(panels, points(quick).items(), strict=True):
        for method, look in LOOKS.items():
            if of_method := [point for point in found if point.method == method]:
                ratios = [point.ratio for point in of_method]
                below = [-p.ratio * math.expm1(-2 * p.error) for p in of_method]
                above = [p.ratio * math.expm1(2 * p.error) for p in of_method]
                sizes = [point.size for point in of_method]
                ax.errorbar(sizes, ratios, [below, above], ls="", label=method, **look)
        ax.set(title=f"N/θ = {per}", xlabel="N", ylabel="lifetime / relaxation time")
        ax.legend(loc="lower right")
    slow, fast = panels
    slow.set(xscale="log", ylim=(0, 1.3 * slow.get_ylim()[1]))
    sizes = sorted({point.size for point in points(quick)[5]})
    slow.set_xticks(sizes, map(str, sizes))
    slow.xaxis.set_minor_locator(NullLocator())
    fast.set(xlim=(0, None), yscale="log")
    key = "Bars: two standard errors of sampling. The particles' relaxation time is approximate."
    figure.supxlabel(key, fontsize="small")
    return figure


def rows(found):
    """Yield the table for one N/θ."""

    def written(value, error):
        return f"{value:.3g} ± {error:.1%}" if error else f"{value:.5g}"

    yield "N", "method", "lifetime", "relaxation time", "ratio"
    for p in sorted(found):
        times = (
            written(p.lifetime, p.lifetime_error),
            written(p.relaxation_time, p.relaxation_error),
        )
        yield p.size, p.method, *times, written(p.ratio, p.error)


def write(chosen):
    """Print the figure's numbers and save them."""
    parts = [
        common.table(f"N/θ = {per}: time scales, with standard errors", rows(found))
        for per, found in points(chosen.quick).items()
    ]
    common.write("time_scales", "\n".join(parts), chosen)


if __name__ == "__main__":
    options = common.options(__doc__)
    common.save(draw, options)
    write(options)
