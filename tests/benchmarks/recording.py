"""What it costs to record spikes, as ratios within this run. It takes about a minute."""

import sys
import time
from functools import partial
from pathlib import Path

import attrs
from engines import report, seconds

import spikenet as sn
from spikenet.simulation import drive
from spikenet.variants import HawkesNeuron

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from helpers import paper_network
from helpers.kernels import forced
from helpers.models import fading, ring

# Recording may cost 1.3 times as much, so it must keep this share of the speed.
TARGET = round(1 / 1.3, 2)


def timer(network, replicates, until, **options):
    """Return a function that gives the seconds of one ensemble, whose kernel is compiled."""
    run = partial(sn.replicate, network, rng=1, workers=1, **options)
    run(1, [until / 100])
    return partial(seconds, partial(run, replicates, [until]))


def fields_kernel():
    for label, *case in [
        ("Hawkes ring of 10,000", ring(10**4, HawkesNeuron()), 5, 5),
        ("Löcherbach-Monmarché, N = 100", fading(100), 800, 20),
    ]:
        report(f"{label}: speed with spikes", TARGET, timer(*case), timer(*case, spikes=True))


def table_kernel():
    for label, *case in [
        (
            "paper's neurons, ring of 10,000",
            ring(10**4, sn.Neuron(threshold=2, spike_rate=10), 1.0, 4),
            4,
            5,
        ),
        ("paper's model, N = 1,000", paper_network(1000, 50, 5), 20, 10),
        ("paper's model, N = 100,000", paper_network(10**5, 20, 5), 1, 3),
    ]:
        recording, fastest = timer(*case, spikes=True), timer(*case)
        with forced("table"):
            report(f"{label}: speed with spikes", TARGET, timer(*case), recording)
        print(
            f"    the fastest kernel, which records none, is {recording() / fastest():.1f}× as fast"
        )


def psth():
    """Time the trials and the figure, with the kernel compiled."""
    network = ring(1000, HawkesNeuron())
    options = {"stimuli": [drive(rate=5, start=2, stop=4)], "criterion": "never", "spikes": True}
    sn.plot.psth(sn.replicate(network, 1, [1], **options))
    began = time.perf_counter()
    runs = sn.replicate(network, 100, [10], rng=1, workers=1, **options)
    sn.plot.psth(runs)
    took, spikes = time.perf_counter() - began, len(runs.spikes)
    size = sum(array.nbytes for array in attrs.astuple(runs.spikes, recurse=False)) / spikes
    print(f"a PSTH of 1,000 neurons and 100 trials, {spikes:,} spikes: {took:.1f} s")
    print(f"bytes for each spike: {size:.1f}, target 24: {'met' if size <= 24 else 'MISSED'}")


if __name__ == "__main__":
    fields_kernel()
    table_kernel()
    psth()
