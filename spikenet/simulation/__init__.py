"""Simulate one run of a network exactly, record what happens, and apply stimuli."""

from spikenet.records.samples import Samples
from spikenet.records.trajectory import HeadCounts, Spikes, States, Trajectory
from spikenet.simulation.dynamics import Event
from spikenet.simulation.recorders import HeadCountRecorder, Recorder, SpikeRecorder, StateRecorder
from spikenet.simulation.simulation import Simulation
from spikenet.simulation.stimuli import (
    Signal,
    assign,
    drive,
    excite,
    follow,
    inputs,
    signal,
    silence,
)

__all__ = [
    "Event",
    "HeadCountRecorder",
    "HeadCounts",
    "Recorder",
    "Samples",
    "Signal",
    "Simulation",
    "SpikeRecorder",
    "Spikes",
    "StateRecorder",
    "States",
    "Trajectory",
    "assign",
    "drive",
    "excite",
    "follow",
    "inputs",
    "signal",
    "silence",
]
