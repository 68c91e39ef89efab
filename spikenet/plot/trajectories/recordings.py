"""Get the recorded parts of a run, or say how to record one that is missing."""

from typing import Any

from spikenet.model.reading.neuron_selection import Selection
from spikenet.plot import style
from spikenet.records.run_result import RunResult
from spikenet.records.trajectory import Trajectory
from spikenet.simulation.simulation import Simulation
from spikenet.support.array_types import Ints

Run = Simulation | Trajectory

#: For each part of a run: the recorder, and the option of `replicate`, that keeps it.
_HOW_TO_RECORD = {
    "spikes": ("SpikeRecorder", "spikes=True"),
    "states": ("StateRecorder", "watch=True"),
    "head_counts": ("HeadCountRecorder", "keep_states=True"),
}


def trajectory_of(run: Run) -> Trajectory:
    """Return all that a run has recorded."""
    style.require("run", run, Run, "a Simulation or a Trajectory, such as runs.trial(0)")
    return run.trajectory if isinstance(run, Simulation) else run


def recorded(path: Trajectory, part: str) -> Any:
    """Return the spikes, the states or the head counts of a run."""
    if getattr(path, part) is None:
        recorder, option = _HOW_TO_RECORD[part]
        advice = f"put a {recorder} in recorders=[...]"
        if path.replicate is not None:
            advice = f"call replicate with {option}"
        raise ValueError(f"the run has no {part.replace('_', ' ')}: {advice}")
    return getattr(path, part)


def chosen_neurons(result: RunResult, neurons: Any) -> Ints:
    """Read the argument `neurons` of a plot. A mask with labels is matched to the nodes."""
    labels = None if isinstance(result.nodes, range) else result.nodes
    chosen = Selection.of(neurons).among(result.size, labels)
    if not len(chosen):
        raise ValueError("neurons must choose at least one neuron to draw")
    return chosen
