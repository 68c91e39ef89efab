"""The network of escape.c in Brian2's C++ standalone mode, at a step of 0.1 ms.

`escape.py` runs this with an interpreter that has Brian2. It builds the program in a folder, and
prints the number of spikes of one run. Each run of that program notes how long its steps took.
"""

import sys

import brian2 as brian
import numpy as np

folder, size, targets, delay, until = sys.argv[1], *map(float, sys.argv[2:])
size, targets = int(size), int(targets)
brian.set_device("cpp_standalone", directory=folder)
brian.defaultclock.dt = 0.1 * brian.ms
neurons = brian.NeuronGroup(
    size,
    """
    dv/dt = (16 + current - v) * 50 * Hz : 1
    dcurrent/dt = -current * 200 * Hz : 1
    """,
    threshold="rand() < 10 * Hz * exp((v - 15) / 2) * dt",
    reset="v = 0",
    refractory=2 * brian.ms,
    method="exact",
)
neurons.v = 10
synapses = brian.Synapses(
    neurons, neurons, "weight : 1", on_pre="current_post += weight", delay=delay * brian.second
)
sources = np.repeat(np.arange(size), targets)
synapses.connect(i=sources, j=(sources + 1 + 49 * np.tile(np.arange(targets), size)) % size)
synapses.weight = np.where(sources % 5, 2, -9)
spikes = brian.SpikeMonitor(neurons)
brian.run(until * brian.second)
print(spikes.num_spikes)
