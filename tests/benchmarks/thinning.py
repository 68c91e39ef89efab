"""`Simulation` of decaying models: its cost for a spike, as ratios. It takes about a minute.

The first two ratios are against an earlier commit, which is unpacked with git. The others compare a
small ring with a large one, so a ratio of 1 means that the cost does not grow with the network.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from pathlib import Path

from engines import report

import spikenet as sn
from spikenet.simulation import SpikeRecorder, StateRecorder
from spikenet.variants import HawkesNeuron

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from helpers.models import ring  # noqa: E402

# The model of Löcherbach and Monmarché. The best of some stretches is the least disturbed.
COMPLETE = """
import sys, time
import spikenet as sn
from spikenet.variants import FadingNeuron, ReliableSynapse
net = sn.Network.complete(30, FadingNeuron(), ReliableSynapse(), weight=2.5 / 30)
sim, costs = sn.Simulation(net, rng=1).run(2), []
for _ in range(12):
    spikes, began = len(sim.spikes), time.process_time()
    sim.run(sim.time + 3, stop_at_extinction=sys.argv[1] == "True")
    costs.append((time.process_time() - began) / (len(sim.spikes) - spikes))
print(min(costs))
"""


def cost_in(checkout, stop_at_extinction):
    command = [sys.executable, "-c", COMPLETE, str(stop_at_extinction)]
    settings = os.environ | {"PYTHONPATH": str(checkout)}
    return float(subprocess.check_output(command, cwd=checkout, env=settings))


def against(commit):
    root = HERE.parent.parent
    archive = subprocess.check_output(["git", "archive", commit, "spikenet"], cwd=root)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        for label, stop in [("to a time", False), ("to extinction", True)]:
            costs = partial(cost_in, folder, stop), partial(cost_in, root, stop)
            report(f"complete graph of 30, run {label}, against {commit}", 5, *costs)


def cost_of_more_spikes(sim, spikes=1500):
    before, began = len(sim.spikes), time.process_time()
    sim.run(sim.time + spikes / sim.network.size)
    return (time.process_time() - began) / (len(sim.spikes) - before)


def growth():
    never_met = sn.total("potential") >= 1e9
    for label, size, options in [
        ("StateRecorder([0])", 3000, lambda: {"recorders": [SpikeRecorder(), StateRecorder([0])]}),
        ("a condition on a decaying total", 10_000, lambda: {"criterion": never_met}),
    ]:
        small, large = (
            sn.Simulation(ring(n, HawkesNeuron(potential=1.0)), rng=1, **options())
            for n in (100, size)
        )
        costs = partial(cost_of_more_spikes, small), partial(cost_of_more_spikes, large)
        report(f"{label}: ring of {size:,} against 100", 0.6, *costs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="10ecc37", help="the commit to compare with")
    against(parser.parse_args().commit)
    growth()
