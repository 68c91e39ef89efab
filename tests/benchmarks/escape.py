"""A network with currents, a dead time and a delay, against C and Brian2; and how cost grows.

Everything runs on one core, and the costs are times of the processor. It takes about a minute.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from engines import report, seconds

import spikenet as sn
from spikenet.variants import HawkesNeuron

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from helpers.models import ring  # noqa: E402
from helpers.timed_models import escape_network  # noqa: E402

SIZE, TARGETS, DRIVE, DELAY, UNTIL, REPLICATES = 4000, 80, 16, 0.001, 3, 4


def output_of(*command, **options):
    return subprocess.check_output([*map(str, command)], text=True, **options).strip()


def time_of_children():
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime


def against_c(ours, folder):
    program, flags = Path(folder, "escape"), ["-O3", "-march=native", "-ffast-math"]
    output_of(os.environ.get("CC", "cc"), *flags, HERE / "escape.c", "-o", program, "-lm")
    theirs = partial(output_of, program, SIZE, TARGETS, DRIVE, DELAY, UNTIL, REPLICATES)
    print(f"escape.c: {theirs()}")
    report("against escape.c", 0.7, partial(seconds, theirs, time_of_children), ours)


def against_brian(ours, folder, python):
    """Only Brian2's steps count, and not the time to compile or to set up."""
    spikes = output_of(python, HERE / "escape_brian.py", folder, SIZE, TARGETS, DELAY, UNTIL)
    print(f"Brian2: spikes {spikes}")

    def theirs():
        output_of(Path(folder, "main"), cwd=folder)
        return REPLICATES * float(Path(folder, "results/last_run_info.txt").read_text().split()[0])

    report("against Brian2's C++ standalone mode", 3, theirs, ours)


def growth():
    """Ten times the neurons may cost 15 times the time, so the target is 10 / 15."""
    small, large = (
        partial(sn.replicate, ring(size, HawkesNeuron()), 2, [5], rng=1, workers=1)
        for size in (10_000, 100_000)
    )
    small()  # Compile.
    label = "speed per neuron of a ring of 100,000, against 10,000"
    report(label, 0.67, lambda: 10 * seconds(small), partial(seconds, large))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--brian", type=Path, help="a Python interpreter that has Brian2")
    brian_python = parser.parse_args().brian
    network = escape_network(SIZE, TARGETS, DELAY)
    options = {"spikes": True, "criterion": "never", "rng": 1, "workers": 1}
    run = partial(sn.replicate, network, REPLICATES, [UNTIL], **options)
    print(f"spikenet: spikes {run().spikes.counts.mean():.0f}")
    with tempfile.TemporaryDirectory() as scratch:
        against_c(partial(seconds, run), scratch)
        if brian_python:
            against_brian(partial(seconds, run), Path(scratch, "brian"), brian_python)
    growth()
