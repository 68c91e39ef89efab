"""Spikes as Neo spike trains, which Elephant and its kin take."""

from __future__ import annotations

from typing import Any

import numpy as np

from spikenet.ensemble.result import Ensemble
from spikenet.io.export_support import labels_of, origin, require, spikes_of
from spikenet.records.trajectory import Trajectory
from spikenet.simulation.simulation import Simulation


def to_neo(run: Simulation | Trajectory | Ensemble, unit: Any) -> Any:
    """Return one `neo.SpikeTrain` for each neuron, also for those that never spiked.

    Each train lasts from time 0 to the end of the observation. Its array annotation ``efficient``
    marks the spikes that delivered something. Its other annotations say which neuron it belongs to,
    and where the run came from.

    For an ensemble, the result is a `neo.Block` with one `neo.Segment` of such trains for each
    replicate. The annotations of the block then say where the runs came from.

    Parameters
    ----------
    run
        A simulation, a trajectory or an ensemble, with spikes recorded.
    unit
        The length of one unit of the model's time. Give a name such as ``"s"`` or ``"ms"``, or a
        quantity such as ``"20*ms"`` or ``20 * quantities.ms``.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> trains = sn.io.to_neo(sn.Simulation(net, rng=1).run(2.0), "ms")
    >>> len(trains), str(trains[0].t_stop)
    (5, '2.0 ms')
    """
    neo = require("neo", "to_neo", "neo")
    run = run.trajectory if isinstance(run, Simulation) else run
    if not isinstance(run, Trajectory | Ensemble):
        raise TypeError(f"run must be a Simulation or its trajectory, or an ensemble, not {run!r}")
    spikes_of(run)
    scale, units = _time_unit(unit)
    if isinstance(run, Trajectory):
        return _trains(neo, run, scale, units, origin(run) | _facts_of(run, scale, units))
    block = neo.Block(name=repr(run), **origin(run))
    if run.stimuli:
        block.annotate(stimuli="\n".join(run.stimuli))
    segments = []
    for k, trial in enumerate(map(run.trial, range(run.replicates))):
        segment = neo.Segment(name=f"trial {k}", index=k, **_facts_of(trial, scale, units))
        segment.spiketrains.extend(_trains(neo, trial, scale, units, {"replicate": k}))
        segments.append(segment)
    block.segments.extend(segments)
    return block


def _facts_of(run: Trajectory, scale: float, units: Any) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    if run.replicate is not None:
        facts["replicate"] = run.replicate
    if run.extinction_time is not None:
        facts["extinction_time"] = run.extinction_time * scale * units
    return facts


def _trains(
    neo: Any, run: Trajectory, scale: float, units: Any, facts: dict[str, Any]
) -> list[Any]:
    spikes, labels, populations = spikes_of(run), labels_of(run), run.populations
    order = np.argsort(spikes.neurons, kind="stable")
    ends = np.cumsum(np.bincount(spikes.neurons, minlength=run.size))
    trains, t_stop = [], run.time * scale * units
    for neuron, of_neuron in enumerate(np.split(order, ends[:-1])):
        identity: dict[str, Any] = {"neuron": neuron}
        if labels is not None:
            identity["label"] = labels[neuron]
        if populations[-1]:
            identity["population"] = int(populations[neuron])
        train = neo.SpikeTrain(
            spikes.times[of_neuron] * scale,
            units=units,
            t_stop=t_stop,
            name=f"neuron {identity.get('label', neuron)}",
            array_annotations={"efficient": spikes.efficient[of_neuron]},
            **identity,
            **facts,
        )
        trains.append(train)
    return trains


def _time_unit(unit: Any) -> tuple[float, Any]:
    import quantities

    try:
        one = 1.0 * quantities.unit_registry[unit] if isinstance(unit, str) else unit
        fits = one.ndim == 0 and 0 < float(one.rescale("s")) < np.inf
    except (ArithmeticError, AttributeError, LookupError, SyntaxError, TypeError, ValueError):
        fits = False
    if not fits:
        raise ValueError(f"unit must be a positive time, such as 's' or '20*ms', not {unit!r}")
    return float(one.magnitude), one.units
