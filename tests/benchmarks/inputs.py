"""What long signals and many given spikes cost, as ratios within this run. It takes two minutes.

Each stimulus is compared with a drive at a constant rate that changes as many neurons, and so needs
no data. The times include reading and checking the arrays, but not compiling.
"""

import statistics
import time
import tracemalloc
from functools import partial

import numpy as np

import spikenet as sn
from spikenet.simulation import drive, follow, inputs
from spikenet.variants import HawkesNeuron, ReliableSynapse

SIZE, SAMPLES, SPIKES, END, ROUNDS = 100, 100_000, 1_000_000, 1.0, 3
RNG = np.random.default_rng(1)
TIMES, VALUES = np.arange(SAMPLES) * END / SAMPLES, RNG.uniform(0, 2, SAMPLES)
SPIKE_TIMES, TARGETS = RNG.uniform(0, END, SPIKES), RNG.integers(SIZE, size=SPIKES)

#: For each model: its network, the amount of an input, and a field that follows a signal.
MODELS = {
    "decaying": (
        sn.Network.lattice(SIZE, HawkesNeuron(leak_rate=10.0), ReliableSynapse()),
        0.001,
        "base_rate",
    ),
    "finite": (
        sn.Network.lattice(SIZE, sn.Neuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=5)),
        1,
        "spike_rate",
    ),
}


def cases(amount, field):
    """Return by name: what makes a stimulus, how many changes it makes, and its bytes of data."""
    return {
        "drive at 100,000 rates": (
            lambda: drive(rate=sn.signal(TIMES, VALUES * SAMPLES / SIZE), amount=amount),
            SAMPLES,
            16 * SAMPLES,
        ),
        "follow 100,000 samples": (
            lambda: follow(0, **{field: sn.signal(TIMES, VALUES)}),
            SAMPLES,
            16 * SAMPLES,
        ),
        "a million given spikes": (
            lambda: inputs(SPIKE_TIMES, TARGETS, amount),
            SPIKES,
            24 * SPIKES,
        ),
    }


def simulate(network, make, end=END):
    sn.Simulation(network, rng=1, recorders=[], stimuli=[make()]).run(end)


def replicate(network, make, end=END):
    runs = sn.replicate(network, 20, [end], rng=1, workers=1, stimuli=[make()])
    assert runs.engine != "scheduler"


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(label, run, make, constant, data_bytes):
    # Tracing slows Python tenfold. The arrays are read and copied however short the run is.
    short = partial(run, make, END / 100)
    short(), run(constant, END / 100)
    rounds = ROUNDS if run.func is replicate else 1
    times = [[seconds(partial(run, each)) for each in (make, constant)] for _ in range(rounds)]
    ratio = statistics.median(ours / baseline for ours, baseline in times)
    print(
        f"{label:<48} {times[-1][0]:6.2f} s, {ratio:5.2f}× the constant drive; "
        f"memory {peak_bytes(short) / data_bytes:4.1f}× the data",
        flush=True,
    )


def main():
    for engine, run in {"replicate": replicate, "Simulation": simulate}.items():
        for model, (network, amount, field) in MODELS.items():
            for name, (make, changes, data_bytes) in cases(amount, field).items():
                constant = partial(drive, rate=changes / SIZE / END, amount=amount)
                report(
                    f"{engine}, {model}: {name}", partial(run, network), make, constant, data_bytes
                )


if __name__ == "__main__":
    main()
