"""The engines against their baselines, as ratios within this run. It takes about 2 minutes.

All cases have β = 10 and λ = 5 and run to t = 3, with compile time apart. One worker is timed by
the processor's clock; two workers need two idle cores. `direct.c` needs a C compiler, `cc` or $CC.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import simpy_network

import spikenet as sn
from spikenet.simulation import excite, silence
from spikenet.variants import LeakyNeuron, ReliableSynapse, UnreliableSynapse

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from helpers import paper_network  # noqa: E402

END, ROUNDS = 3, 5


def seconds(work, clock=time.process_time):
    began = clock()
    work()
    return clock() - began


def report(label, target, baseline, ours):
    """Print the median ratio of two costs, which are measured in turns."""
    ratios = [baseline() / ours() for _ in range(ROUNDS)]
    ratio = statistics.median(ratios)
    print(
        f"{label:<58} {ratio:7.2f}× ({min(ratios):.2f} to {max(ratios):.2f})  "
        f"target {target}×: {'met' if ratio >= target else 'MISSED'}",
        flush=True,
    )


def ensemble(network, replicates, workers=1):
    return partial(sn.replicate, network, replicates, [2, END], rng=1, workers=workers)


def direct():
    with tempfile.TemporaryDirectory() as folder:
        program, compiler = Path(folder, "direct"), os.environ.get("CC", "cc")
        build = [compiler, "-O3", "-march=native", HERE / "direct.c", "-o", program, "-lm"]
        subprocess.run(build, check=True)

        def compiled(*case):
            return float(subprocess.check_output([program, *map(str, case)]).split()[0])

        for size, threshold, replicates, target in [
            (50, 5, 30_000, 10),
            (1000, 100, 1500, 5),
            (100_000, 10_000, 2, 25),
        ]:
            report(
                f"replicate against direct.c at ({size}, {threshold})",
                target,
                partial(compiled, size, threshold, 10, 5, replicates),
                partial(seconds, ensemble(paper_network(size, threshold, 5), replicates)),
            )


def workers():
    network = paper_network(50, 5, 5)
    one, two = (partial(seconds, ensemble(network, 3e5, n), time.perf_counter) for n in (1, 2))
    report("two workers against one at (50, 5)", 1.7, one, two)


def simpy():
    def theirs(size, threshold, runs):
        return sum(simpy_network.simulate(size, threshold, 10, 5, END, s) for s in range(runs))

    def ours(size, threshold, runs):
        network = paper_network(size, threshold, 5)
        return sum(len(sn.Simulation(network, rng=s).run(END).spikes) for s in range(runs))

    for *case, target in [(50, 5, 60, 1), (500, 50, 3, 2)]:
        label = f"Simulation against SimPy at ({case[0]}, {case[1]})"
        report(label, target, *(partial(seconds, partial(run, *case)) for run in (theirs, ours)))


def subclasses():
    # Both engines draw from one law, so the time of a run is in proportion to that of an event.
    def scheduler(network, runs=4):
        sims = [sn.Simulation(network, rng=seed, recorders=[]) for seed in range(runs)]
        return seconds(lambda: [sim.run(END, stop_at_extinction=True) for sim in sims]) / runs

    def table(network, runs=600):
        return seconds(ensemble(network, runs)) / runs

    complete = sn.Network.complete(
        500, LeakyNeuron(threshold=50, spike_rate=10), sn.Synapse(loss_rate=5)
    )
    lattice = sn.Network.lattice(
        (30, 30), LeakyNeuron(threshold=1, spike_rate=10), ReliableSynapse()
    )
    for name, network in [("at (500, 50)", complete), ("on a 30×30 lattice", lattice)]:
        assert ensemble(network, 1)().engine == "table"
        label = f"leaky neuron {name}, compiled against scheduler"
        report(label, 30, partial(scheduler, network), partial(table, network))


def questions():
    def timed(network, replicates=100_000, **options):
        work = partial(sn.replicate, network, replicates, [2, END], rng=1, workers=1, **options)
        work()
        return partial(seconds, work)

    paper, floor = paper_network(50, 5, 5), sn.count(facilitated=True) <= 10
    silent = timed(paper, criterion="silent")
    report("a floor against silence at (50, 5)", 0.5, silent, timed(paper, criterion=floor))
    unreliable = UnreliableSynapse(loss_rate=5, release=0.95)
    unreliable = sn.Network.complete(50, paper.neurons[0], unreliable)
    report("random release against the stock synapse at (50, 5)", 0.5, silent, timed(unreliable))

    # Each replicate makes about as many spikes, as the time shrinks with N.
    def heard(size):
        network = sn.Network.complete(size, Deaf(threshold=2, spike_rate=10), paper.synapses[0])
        return partial(
            seconds, partial(sn.replicate, network, 200, [5000 / size], rng=1, workers=1)
        )

    heard(1000)()
    report("spikes heard by chance, N = 100,000 against 1,000", 0.9, heard(1000), heard(10**5))
    quiet = paper_network(20, 2, 5).with_state([[0, 0]] * 20)
    cues = [(1, excite()), (6, silence(range(13)))]

    def trials():
        sims = (sn.Simulation(quiet, rng=seed, recorders=[], stimuli=cues) for seed in range(100))
        return seconds(lambda: [sim.run(31, stop_at_extinction=True) for sim in sims]) / 100

    compiled = partial(sn.replicate, quiet, 50_000, range(1, 32, 2), stimuli=cues, rng=1, workers=1)
    compiled()
    report(
        "a delayed response, compiled against scheduler",
        100,
        trials,
        lambda: seconds(compiled) / 50_000,
    )


class Deaf(sn.Neuron):
    def receive(self, amount):
        if sn.chance(0.7):
            super().receive(amount)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (direct, workers, simpy, subclasses, questions)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="by default all")
    chosen = parser.parse_args().part
    ensemble(paper_network(5, 1, 5), 10)()  # Compile.
    for name in [chosen] if chosen else parts:
        parts[name]()
