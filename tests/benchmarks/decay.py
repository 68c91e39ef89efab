"""Decaying potentials: speed against C, the cost of compiling, and the long reference values."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from engines import report, seconds
from scipy import stats

import spikenet as sn
from spikenet.variants import FadingNeuron, HawkesNeuron, ReliableSynapse

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from helpers.models import calcium, fading, ring  # noqa: E402


def wall(work):
    return seconds(work, time.perf_counter)


def ensemble(network, replicates, until):
    return partial(sn.replicate, network, replicates, [until], rng=1, workers=1)


def speed(source):
    """Both sides make the same runs on one core. It takes about a minute."""
    with tempfile.TemporaryDirectory() as folder:
        program, flags = Path(folder, "decay"), ["-O3", "-march=native", "-ffast-math"]
        subprocess.run(
            [os.environ.get("CC", "cc"), *flags, source, "-o", program, "-lm"], check=True
        )
        for label, target, network, model, until, replicates in [
            ("Löcherbach-Monmarché, N = 100", 0.7, fading(100), "100 0 0.025 1 0 1 1 1", 20, 8000),
            (
                "Hawkes ring of 10,000",
                15,
                ring(10**4, HawkesNeuron()),
                "10000 2 0.125 1 1 1e300 0 0",
                5,
                10,
            ),
        ]:
            command = [program, *model.split(), str(until), str(replicates)]
            ensemble(network, 1, 0.01)()  # Compile.
            theirs, ours = (
                partial(subprocess.check_output, command),
                ensemble(network, replicates, until),
            )
            report(
                f"{label}, against {source.name}",
                target,
                partial(wall, theirs),
                partial(wall, ours),
            )
    took = wall(ensemble(ring(10**6, HawkesNeuron()), 1, 1))
    print(f"one run of a ring of a million to t = 1: {took:.1f} s")

    class Own(FadingNeuron):
        def intensity(self):
            return np.tanh(super().intensity() ** 2)

    for rate, words in [(1.0, "a new class"), (2.0, "the same with another rate")]:
        network = sn.Network.complete(10, Own(leak_rate=rate), ReliableSynapse(), weight=0.2)
        print(f"{words}: {wall(ensemble(network, 1, 0.01)):.2f} s")


def last_spike(seed):
    sim = sn.Simulation(fading(10), rng=seed).run()
    return sim.extinction_time, len(sim.spikes)


def scheduler():
    """The published models on the scheduler, which takes about ten minutes."""
    found = np.array([last_spike(seed) for seed in range(200)])
    for name, seen, reference in zip(("last spike", "spikes"), found.T, (274.1, 1770), strict=True):
        print(f"N = 10, {name}: {seen.mean():.1f} ± {stats.sem(seen):.1f} (reference {reference})")
    sims = [sn.Simulation(calcium(100), rng=seed).run(2.5) for seed in range(6)]
    for field, reference in [("potential", 130.4), ("calcium", 5.29)]:
        seen = [sim.network.count(sn.total(field)) / 100 for sim in sims]
        print(f"N = 100, {field}: {np.mean(seen):.2f} ± {stats.sem(seen):.2f} (limit {reference})")


def particles():
    """The particles against a long ensemble over 20 seeds, and at depth. About three minutes."""
    runs = sn.replicate(fading(8), 400_000, [10, 200], rng=1)
    rate = sn.quasistationary.memorylessness(runs, after=10).rate
    laws = [sn.qsd(fading(8), rng=seed) for seed in range(20)]
    held = sum(
        low <= rate <= high for low, high in (law.extinction_rate_interval() for law in laws)
    )
    ratios = [law.extinction_rate / rate for law in laws]
    print(
        f"N = 8: {held} of 20 intervals hold the ensemble's γ = {rate:.5f}; the mean ratio is "
        f"{np.mean(ratios):.3f} ± {stats.sem(ratios):.3f}",
        flush=True,
    )
    for size, seed in [(50, 1), (50, 2), (100, 1), (100, 2)]:
        began, law = time.perf_counter(), sn.qsd(fading(size), rng=seed)
        print(f"{law}; converged: {law.converged}; {time.perf_counter() - began:.0f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "scheduler", "particles"])
    parser.add_argument(
        "--baseline", type=Path, default=HERE / "decay.c", help="C source with the same arguments"
    )
    flags = parser.parse_args()
    {"speed": partial(speed, flags.baseline), "scheduler": scheduler, "particles": particles}[
        flags.part
    ]()
