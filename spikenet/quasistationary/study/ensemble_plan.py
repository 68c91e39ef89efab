"""Choose the size and the length of a study's ensemble and simulation, to fit its time."""

import math
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from spikenet.analysis import Analysis
from spikenet.lumping.tables.table import Table
from spikenet.model.decay import moving_field
from spikenet.model.network import Network
from spikenet.quasistationary.study.result import Study
from spikenet.simulation.simulation import Simulation
from spikenet.support import validate
from spikenet.support.array_types import Floats
from spikenet.support.seeds import Rng

# The events that the default ensemble may take: some seconds' worth for each engine.
_EVENTS = {"paper": 3e9, "table": 1.2e8, "compiled": 4e7, "scheduler": 6e5}
# A compiled event costs twice as much with so many targets: in a block, and on a graph.
_IN_A_BLOCK, _ON_A_GRAPH = 140, 2
# More events than this would not show in a raster.
_RASTER_EVENTS = 150_000
# Fewer replicates give no error bar to speak of, and more add nothing to a figure.
_FEWEST_REPLICATES, _MOST_REPLICATES = 20, 100_000
# An ensemble is lengthened to search for a death, or to see all die, only if so many are left.
_SEARCHING_REPLICATES, _DYING_REPLICATES = 100, 300
# The means level off within so many relaxation times; if that is unknown, events of each neuron.
_EARLY_RELAXATIONS, _EARLY_EVENTS = 10, 30
# A search for a death lasts so many times as long as the means take to level off.
_SEARCH = 10
# After so many lifetimes, under 1% are alive.
_LIFETIMES = 5
# A replicate lives for about its lifetime and so many relaxation times.
_SETTLING = 3
# An observation costs as much as one event for so many neurons, and so many events besides.
_NEURONS_PER_EVENT, _OBSERVATION_EVENTS = 4, 25
# The times that draw the relaxation smoothly, and the rest of the life.
_EARLY_TIMES, _LATE_TIMES = 61, 41
# A pilot of a fraction of a second is timed in stretches so short that a burst fills one.
_PILOT_EVENTS, _STRETCH = 3000, 30
# By chance alone, the fastest of those stretches has up to twice the true rate.
_LUCK = 2


@attrs.frozen(eq=False, kw_only=True)
class EnsembleOptions:
    """What the user has fixed about the ensemble."""

    until: float | None
    times: Floats | None
    replicates: int | None

    @classmethod
    def checked(cls, until: float | None, times: ArrayLike | None, replicates: int | None) -> Self:
        """Return the options, or raise if they are not valid."""
        if until is not None and times is not None:
            raise ValueError("give until or times, not both")
        return cls(
            until=None if until is None else validate.positive("until", until),
            times=None if times is None else validate.time_grid("times", times),
            replicates=None if replicates is None else validate.whole("replicates", replicates, 1),
        )


@attrs.frozen(eq=False, kw_only=True)
class EnsemblePlan:
    """The ensemble's times and size, and the end of the one simulation."""

    times: Floats
    replicates: int
    raster_end: float


def plan_ensemble(
    analysis: Analysis, found: Study, given: EnsembleOptions, rng: Rng
) -> EnsemblePlan:
    """Fill in what the user left open, from what the solvers have `found`."""
    network = analysis.network
    table = None if analysis.refusal("table") else analysis.derived.table
    rate = max(start_rate(network), _later_rate(network, table, found, rng))
    if table is None:
        events = events_without_table(network, compiled=found.particles is not None)
    else:
        events = _EVENTS["paper" if found.trajectory.criterion == "doomed" else "table"]
    lifetime, relaxation = found.lifetime.value, found.relaxation_time.value
    times = given.times
    if times is None:
        known = 0 < relaxation < math.inf
        rough = _EARLY_EVENTS * (network.size / rate)
        # A way that takes many steps in a row is longer than its relaxation time suggests.
        early = max(_EARLY_RELAXATIONS * relaxation, rough / _EARLY_RELAXATIONS) if known else rough
        until = given.until or _end(lifetime, relaxation, early, rough, events / rate)
        times = _times(early, until)
    life = float(np.fmin(times[-1], lifetime + _SETTLING * relaxation))
    each = rate * life + len(times) * (network.size / _NEURONS_PER_EVENT + _OBSERVATION_EVENTS)
    affordable = np.clip(events / each, _FEWEST_REPLICATES, _MOST_REPLICATES)
    return EnsemblePlan(
        times=times,
        replicates=given.replicates or int(float(f"{affordable:.1g}")),
        raster_end=min(float(times[-1]), _RASTER_EVENTS / _scheduler_cost(network) / rate),
    )


def start_rate(network: Network) -> float:
    """Return the rate of events in the network's own state."""
    total, copy = 0.0, network.copy()
    for agents in (copy.neurons, copy.synapses):
        present = np.bincount(agents.numbers)
        total += sum(sum(agents.cache.rates(k)) * int(present[k]) for k in range(len(present)))
    return total


def events_without_table(network: Network, *, compiled: bool) -> float:
    """Return how many events take some seconds, with compiled hooks or on the scheduler."""
    if not compiled:
        return _EVENTS["scheduler"] / _scheduler_cost(network)
    doubling = _ON_A_GRAPH if network.graph.has_edge_list else _IN_A_BLOCK
    return _EVENTS["compiled"] / (1 + _targets(network) / doubling)


def _scheduler_cost(network: Network) -> float:
    """Return the cost of an event. Where fields decay, the hooks of each target run anew."""
    return 2 + 2 * _targets(network) if moving_field(network) else 1


def _targets(network: Network) -> float:
    return network.graph.neurons_per_spike(network.size)


def _later_rate(network: Network, table: Table | None, found: Study, rng: Rng) -> float:
    if table is not None:
        return _settled_rate(table, found, network.size)
    spikes = found.particles.firing_rate * network.size if found.particles else 0.0
    return float(np.fmax(_pilot_rate(network, rng), spikes))


def _settled_rate(table: Table, found: Study, size: int) -> float:
    """Return the rate of events in the QSD, or the highest there can be if that is in doubt."""
    rates = table.cell_rates
    if found.law is not None and found.law.converged:
        return float(found.law.means @ rates)
    return size * float(rates.max())


def _pilot_rate(network: Network, rng: Rng) -> float:
    """Return the highest rate of events that a short simulation shows."""
    sim, times = Simulation(network, rng=rng, recorders=[]), [0.0]
    # Where fields decay, each step also reads every neuron.
    most = _PILOT_EVENTS / (1 + network.size / 10 if moving_field(network) else 1)
    while len(times) <= most and not sim.extinct and sim.step():
        times.append(sim.time)
    stretches = np.diff(times[::_STRETCH])
    return _STRETCH / _LUCK / float(stretches[stretches > 0].min(initial=math.inf))


def _end(lifetime: float, relaxation: float, early: float, rough: float, total: float) -> float:
    """Return an end that shows the relaxation and, if it can be seen, the extinction.

    `total` is the time that all replicates together can afford.
    """
    longest = max(total / _FEWEST_REPLICATES, 2 * rough)
    until = 2 * early
    if math.isnan(lifetime) and math.isnan(relaxation):
        until = max(until, min(_SEARCH * early, total / _SEARCHING_REPLICATES))
    elif lifetime < total / _DYING_REPLICATES:
        until = _LIFETIMES * lifetime + early / 2
    return float(f"{min(until, longest):.2g}")


def _times(early: float, until: float) -> Floats:
    fine = np.linspace(0, min(early, until), _EARLY_TIMES)
    return np.unique(np.concatenate([fine, np.linspace(fine[-1], until, _LATE_TIMES)]))
