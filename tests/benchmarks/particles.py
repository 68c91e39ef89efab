"""The particle solver: its accuracy, the coverage of its error bars, and the case (500, 50)."""

import argparse
import sys
import time
import warnings
from pathlib import Path

from scipy import stats

import spikenet as sn

sys.path.insert(0, str(Path(__file__).parents[1]))
from helpers import paper_network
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


def deep():
    for seed in (1, 2):
        show((500, 50, 5), rng=seed, precision=0.1)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, coverage, deep)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts, help="they take about 1, 3 and 18 minutes")
    warnings.simplefilter("ignore", sn.model.SpikenetWarning)  # Each line says it.
    chosen = parts[parser.parse_args().part]
    sn.qsd(paper_network(5, 1, 4), "particles", rng=1, effort=0.01)  # Compile.
    chosen()
