"""Spikes as Neo spike trains, which Elephant and its kin take."""

from typing import Any

import numpy as np

from spikenet.io.export_support import origin, require
from spikenet.records.trajectory import Trajectory
from spikenet.simulation.simulation import Simulation


def to_neo(run: Simulation | Trajectory, unit: Any) -> list[Any]:
    """Return one `neo.SpikeTrain` for each neuron, also for those that never spiked.

    Each train lasts from 0 to the end of observation. Its array annotation ``efficient`` marks the
    spikes that delivered something, and its annotations give the neuron and the run's origin.

    Parameters
    ----------
    run
        A simulation or its trajectory, with spikes recorded.
    unit
        What one unit of the model's time is: a name such as ``"s"`` or ``"ms"``, or a quantity
        such as ``"20*ms"`` or ``20 * quantities.ms``.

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
    if not isinstance(run, Trajectory):
        raise TypeError(f"run must be a Simulation or its trajectory, not {run!r}")
    if (spikes := run.spikes) is None:
        raise ValueError("this run has no spikes recorded: give the simulation a SpikeRecorder")
    scale, units = _time_unit(unit)
    facts: dict[str, Any] = origin(run)
    if run.extinction_time is not None:
        facts["extinction_time"] = run.extinction_time * scale * units
    order = np.argsort(spikes.neurons, kind="stable")
    ends = np.cumsum(np.bincount(spikes.neurons, minlength=run.size))
    return [
        neo.SpikeTrain(
            spikes.times[of_neuron] * scale,
            units=units,
            t_stop=run.time * scale * units,
            name=f"neuron {neuron}",
            array_annotations={"efficient": spikes.efficient[of_neuron]},
            neuron=neuron,
            **facts,
        )
        for neuron, of_neuron in enumerate(np.split(order, ends[:-1]))
    ]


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
