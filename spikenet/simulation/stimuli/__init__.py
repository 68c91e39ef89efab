"""What is done to a network from outside: timed actions, drives, signals and given spikes."""

from spikenet.simulation.stimuli.assignments import Action, Assignment, assign, excite, silence
from spikenet.simulation.stimuli.drives import Drive, drive
from spikenet.simulation.stimuli.following import FollowedField, follow
from spikenet.simulation.stimuli.given_spikes import GivenSpikes, inputs
from spikenet.simulation.stimuli.signals import Signal, signal
from spikenet.simulation.stimuli.timeline import (
    BuiltIn,
    Lasting,
    Stimulus,
    Timed,
    in_words,
    span_of,
    timed,
)

__all__ = [
    "Action",
    "Assignment",
    "BuiltIn",
    "Drive",
    "FollowedField",
    "GivenSpikes",
    "Lasting",
    "Signal",
    "Stimulus",
    "Timed",
    "assign",
    "drive",
    "excite",
    "follow",
    "in_words",
    "inputs",
    "signal",
    "silence",
    "span_of",
    "timed",
]
