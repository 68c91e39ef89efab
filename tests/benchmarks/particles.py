"""The particle solver: its accuracy, the coverage of its error bars, and the case (500, 50)."""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import spikenet as sn

sys.path.insert(0, str(Path(__file__).parents[1]))
from helpers import paper_network, ways_to_die
from helpers.references import EXACT, ROUGH


def show(case, reference=None, **options):
    wall, processor = time.perf_counter(), time.process_time()
    law = sn.qsd(paper_network(*case), "particles", **options)
    low, high = law.extinction_rate_interval()
    ratio = f"; {law.extinction_rate / reference:.3f} of the reference" if reference else ""
    print(
        f"{case} {options}: γ = {law.extinction_rate:.3g} in [{low:.3g}, {high:.3g}]{ratio}; "
        f"converged: {law.converged}; {time.perf_counter() - wall:.0f} s, "
        f"{time.process_time() - processor:.0f} core-seconds",
        flush=True,
    )


def accuracy():
    for case in [(50, 2, 5), (100, 1, 5)]:
        show(case, EXACT[case][1], rng=1)
    for case, rate in ROUGH.items():
        show(case, rate, rng=1)


def coverage():
    for case in [(5, 1, 4), (30, 2, 5), (50, 2, 5)]:
        _, rate, mean = EXACT[case]
        fields, rates, means = {"potential": case[1], "facilitated": True}, 0, 0
        for seed in range(20):
            law = sn.qsd(paper_network(*case), "particles", rng=seed)
            low, high = law.extinction_rate_interval()
            rates += low <= rate <= high
            width = stats.t.ppf(0.975, len(law.run_rates) - 1) * law.stderr(**fields)
            means += abs(law.mean(**fields) - mean) <= width
        print(f"{case}: the 95% interval covers γ {rates} times of 20, μ {means}", flush=True)


def ways():
    """Try the error bars on rough estimates, where a network has several rare ways to die."""
    known = {f"silence or a floor of {k}": v for k, v in ways_to_die.UNRELIABLE_RATES.items()}
    options, everything = {"precision": 0.3, "effort": 0.022, "workers": 1}, []
    for name, (network, criterion) in ways_to_die.cases().items():
        rate = known.get(name) or sn.qsd(network, "exact", criterion=criterion).extinction_rate
        laws = [
            sn.qsd(network, "particles", criterion=criterion, rng=seed, **options)
            for seed in range(15)
        ]
        everything += [(law, rate) for law in laws]
        show_coverage(f"{name}, γ = {rate:.2g}", everything[-len(laws) :])
    show_coverage("all", everything)
    show_coverage("all that converged", [pair for pair in everything if pair[0].converged])


def show_coverage(title, pairs):
    """Print how some estimates compare with their exact rates."""
    intervals = np.array([np.divide(law.extinction_rate_interval(), rate) for law, rate in pairs])
    ratios = np.array([law.extinction_rate / rate for law, rate in pairs])
    errors = np.array([law.extinction_rate_stderr / rate for law, rate in pairs])
    low, high = (intervals[:, 1] < 1).sum(), (intervals[:, 0] > 1).sum()
    print(
        f"{title}: {len(pairs) - low - high} of {len(pairs)} intervals hold γ, {low} are too low; "
        f"{sum(law.converged for law, _ in pairs)} converged; "
        f"{(abs(ratios - 1) > 4 * errors).sum()} are over 4 standard errors off; "
        f"ratio to γ: mean {ratios.mean():.2f}, median {np.median(ratios):.2f}",
        flush=True,
    )


def deep():
    for seed in (1, 2):
        show((500, 50, 5), rng=seed, precision=0.1)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, coverage, ways, deep)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts, help="they take about 1, 3, 8 and 18 minutes")
    warnings.simplefilter("ignore", sn.model.SpikenetWarning)  # Each line says it.
    chosen = parts[parser.parse_args().part]
    sn.qsd(paper_network(5, 1, 4), "particles", rng=1, effort=0.01)  # Compile.
    chosen()
