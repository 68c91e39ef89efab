"""This checkout against a commit from git, as ratios within this run. It takes about 7 minutes.

Each case runs in a process of its own, in turns with the other side. Compile time counts only in
the first study. β is 10 and λ is 5.
"""

import argparse
import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def complete(size, threshold, neuron="Neuron", synapse="Synapse", **fields):
    import spikenet as sn

    neuron, synapse = (
        vars(sn.variants).get(name) or getattr(sn, name) for name in (neuron, synapse)
    )
    agent = neuron(threshold=threshold, spike_rate=10, **fields)
    return sn.Network.complete(size, agent, synapse(loss_rate=5))


def lattice(*shape):
    import spikenet as sn

    leaky = sn.variants.LeakyNeuron(threshold=1, spike_rate=10, leak_rate=0.2)
    return sn.Network.lattice(shape, leaky, sn.variants.ReliableSynapse())


def ensemble(network, replicates):
    import spikenet as sn

    sn.replicate(network, 1, [0.01], workers=1)
    return lambda: sn.replicate(network, replicates, [2, 3], rng=1, workers=1)


def simulations(network, runs):
    import spikenet as sn

    return lambda: [sn.Simulation(network, rng=seed).run(3) for seed in range(runs)]


def solve(network, method, **options):
    import spikenet as sn

    sn.qsd(complete(12, 2), method, rng=1, effort=0.01, precision=10).relaxation_rate  # noqa: B018
    return lambda: sn.qsd(network, method, rng=1, **options)


def relaxation(network):
    law = solve(network, "exact")()
    return lambda: law.relaxation_rate


LEAKY = {"neuron": "LeakyNeuron", "leak_rate": 0.2}
#: For each case: the ratio to reach, and what prepares its work.
CASES = {
    "Simulation (50, 5)": (1, lambda: simulations(complete(50, 5), 300)),
    "replicate, leaky (50, 5)": (15, lambda: ensemble(complete(50, 5, **LEAKY), 20_000)),
    "replicate, leaky (100, 10)": (10, lambda: ensemble(complete(100, 10, **LEAKY), 8000)),
    "replicate, graded (50, 5)": (
        15,
        lambda: ensemble(complete(50, 5, synapse="GradedSynapse"), 15_000),
    ),
    "replicate, refractory (80, 5)": (
        6,
        lambda: ensemble(complete(80, 5, "RefractoryNeuron"), 8000),
    ),
    "replicate, paper (50, 5)": (1.8, lambda: ensemble(complete(50, 5), 200_000)),
    "replicate, paper (1000, 100)": (1, lambda: ensemble(complete(1000, 100), 8000)),
    "replicate, paper (100000, 10000)": (1, lambda: ensemble(complete(100_000, 10_000), 50)),
    "replicate, leaky (500, 50)": (1, lambda: ensemble(complete(500, 50, **LEAKY), 1000)),
    "replicate, lattice of 900": (1, lambda: ensemble(lattice(30, 30), 600)),
    "replicate, lattice of 10,000": (2, lambda: ensemble(lattice(100, 100), 60)),
    "replicate, lattice of 100,000": (4, lambda: ensemble(lattice(250, 400), 6)),
    "particles (50, 2)": (5, lambda: solve(complete(50, 2), "particles")),
    "particles (100, 1)": (5, lambda: solve(complete(100, 1), "particles")),
    "particles (100, 10)": (5, lambda: solve(complete(100, 10), "particles")),
    "exact (50, 2)": (3, lambda: solve(complete(50, 2), "exact")),
    "exact (30, 3)": (3, lambda: solve(complete(30, 3), "exact")),
    "exact relaxation (30, 2)": (5, lambda: relaxation(complete(30, 2))),
}


def measure(case):
    work = CASES[case][1]()
    began = time.perf_counter()
    result = work()
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    note = f"{peak / 1e6:.2f} GB" * case.startswith("exact")
    if case.startswith("particles"):
        note = f"±{result.extinction_rate_stderr / result.extinction_rate:.1%}"
    print(json.dumps([seconds, note]))


def python(tree, *arguments, **environment):
    environment = os.environ | {"PYTHONPATH": str(tree)} | environment
    return subprocess.check_output([sys.executable, *arguments], cwd=tree, env=environment)


def study(tree, cache):
    began, flags = time.perf_counter(), ["--seed", "1", "--json", "--plot", f"{cache}.png"]
    text = python(tree, "-m", "spikenet", "study", *flags, NUMBA_CACHE_DIR=cache)
    lifetime = json.loads(text)["lifetime"]
    return time.perf_counter() - began, f"±{lifetime['stderr'] / lifetime['value']:.2%}"


def report(case, target, then, now):
    ratio = then[0] / now[0]
    print(
        f"{case:<34}{ratio:6.1f}× (target {target}: {'met' if ratio >= target else 'MISSED'}); "
        f"{then[0]:.2f} s {then[1]} → {now[0]:.2f} s {now[1]}",
        flush=True,
    )


def main(commit, wanted):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "spikenet"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        trees = [folder, ROOT]
        for case in (case for case in CASES if wanted in case):
            sides = [json.loads(python(tree, __file__, "--measure", case)) for tree in trees]
            report(case, CASES[case][0], *sides)
        for case, target in [("study, first", 2), ("study, again", 3)] * (wanted in "study"):
            report(case, target, *(study(t, f"{folder}/cache{k}") for k, t in enumerate(trees)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="?", default="", help="a part of their names; by default all"
    )
    parser.add_argument("--commit", default="528cdf5")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    flags = parser.parse_args()
    measure(flags.measure) if flags.measure else main(flags.commit, flags.cases)
