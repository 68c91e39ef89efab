"""The checks that involve no statistics. Each raises AssertionError if its claim fails."""

import collections
import math
import operator
import pickle
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from spikenet.analysis import Analysis
from spikenet.lumping import paper, plain_dynamics
from spikenet.lumping.chain import Chain, lump
from spikenet.lumping.irreducibility_proof import legal_steps
from spikenet.lumping.neuron_chain import neuron_chain
from spikenet.lumping.plain_dynamics import Clock
from spikenet.model.decay import moving_field
from spikenet.model.graph import Graph
from spikenet.model.network import Cell, Network
from spikenet.simulation.dynamics import ARRIVAL, Event
from spikenet.simulation.simulation import Simulation
from spikenet.support.array_types import Ints
from spikenet.testing.check_report import require, show

#: The event at which a spike must arrive, and the weight of the edge to each of its targets.
_Arrival = tuple[Event, tuple[float, ...]]


class Columns:
    """The columns of a network's head counts. Each block of neurons has columns of its own."""

    def __init__(self, network: Network) -> None:
        self.analysis = Analysis(network)
        derived, blocks = self.analysis.derived, network.graph.blocks(network.size)
        populations = derived.table.populations
        block_of = np.zeros(populations.max() + 1, dtype=np.int64)
        block_of[populations[derived.start]] = blocks
        #: The cell of each column.
        self.cells = derived.cells
        self._blocks = blocks.tolist()
        keys = zip(block_of[populations].tolist(), self.cells, strict=True)
        self._column = {key: k for k, key in enumerate(keys)}

    def of_each(self, cells: Iterable[Cell]) -> list[int]:
        """Return the column of each neuron, given its cell."""
        return [self._column[key] for key in zip(self._blocks, cells, strict=True)]

    def head_counts(self, cells: Iterable[Cell]) -> Ints:
        """Count the neurons in each column, given the cell of each."""
        return np.bincount(self.of_each(cells), minlength=len(self.cells))


def follow(network: Network, seed: int, events: int) -> Iterator[tuple[list[Clock], Event]]:
    """Run the scheduler, and hold each event to what the hooks do on real objects.

    Yields each event, with all that the agents could have done in its place.
    """
    sim, cells = Simulation(network, rng=seed, recorders=[]), plain_dynamics.cells_of(network)
    decays = bool(moving_field(network))
    same = nearly_equal if decays else operator.eq
    in_flight: list[_Arrival] = []
    for count in range(1, events + 1):
        time, event = sim.time, sim.step()
        if decays and event:
            cells = [plain_dynamics.aged(cell, event.time - time) for cell in cells]
        clocks = plain_dynamics.clocks(cells)
        if event is None:
            problem = f"with rng={seed}, event {count} never comes, despite "
            require(decays or not clocks, f"{problem}{clocks[:1]}")
            require(not in_flight, f"{problem}a spike in flight")
            return
        where = f"with rng={seed}, event {count} ({event.kind} of neuron {event.neuron})"
        require(event.time >= time, f"{where} goes back in time")
        if in_flight and in_flight[0][0].time <= event.time:
            ways = [_arrive(*in_flight.pop(0), event, cells, where)]
        else:
            # A neuron and its synapse may each have a transition of this name.
            rung = [clock for clock in clocks if clock[:2] == (event.kind, event.neuron)]
            require(rung and not event.targets, f"{where} has rate 0 according to the hooks")
            ways = [way for c in rung for _, way in plain_dynamics.ring(c, cells, network.graph)]
            in_flight += _arrivals_of(event, cells, network.graph, where)
            in_flight.sort(key=lambda arrival: arrival[0].time)
        cells = plain_dynamics.cells_of(sim.network)
        wrong = [
            [i for i, can_be in enumerate(way) if not any(same(cells[i], c) for _, c in can_be)]
            for way in ways
        ]
        if all(wrong):
            i = wrong[0][0]
            raise AssertionError(
                f"{where} leaves cell {i} as {show(cells[i])}, but the hooks, when called again, "
                f"give {show(ways[0][i][0][1])}. Do they depend on anything but the fields?"
            )
        yield clocks, event


def _arrivals_of(event: Event, cells: list[Cell], graph: Graph, where: str) -> list[_Arrival]:
    """Return the arrivals that must follow an event, given the cells just before it."""
    if event.kind != "spike" or event.neuron is None or not graph.has_delays:
        return []
    amounts = plain_dynamics.amounts_sent(cells[event.neuron])
    is_possible = any(nearly_equal(event.amount, float(amount)) for amount in amounts)
    require(is_possible, f"{where} sends {event.amount}, but transmit gives one of {amounts}")
    found = []
    for delay, edges in graph.arrivals_from(event.neuron, len(cells)):
        if delay and event.amount:
            targets, weights = zip(*edges, strict=True)
            arrival = Event(event.time + delay, ARRIVAL, event.neuron, event.amount, targets)
            found.append((arrival, weights))
    return found


def _arrive(
    due: Event, weights: tuple[float, ...], event: Event, cells: list[Cell], where: str
) -> list[list[plain_dynamics.Way]]:
    """Hold an event to the arrival that is due, and return what each cell can become."""
    require(event == due, f"{where} is {event}, but {due} to the neurons {due.targets} is due")
    after = [[(1.0, cell)] for cell in cells]
    for target, weight in zip(due.targets, weights, strict=True):
        after[target] = plain_dynamics.hear(cells[target], due.amount * weight)
    return after


def nearly_equal(one: Any, other: Any) -> bool:
    """Say whether two cells, or any parts of them, differ by no more than rounding."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(nearly_equal, one, other))
    if isinstance(one, float | int) and isinstance(other, float | int):
        return math.isclose(one, other, rel_tol=1e-7, abs_tol=1e-12)
    return bool(one == other)


def events_follow_hooks(network: Network, seed: int, events: int = 25) -> None:
    """Each event of the scheduler is possible, and does what the hooks do."""
    collections.deque(follow(network, seed, events), maxlen=0)


def seed_gives_one_path(network: Network, seed: int) -> None:
    """A seed gives the same events again, also after a pause and a trip through pickle."""
    first, second = (Simulation(network, rng=seed, recorders=[]) for _ in range(2))
    events = [first.step() for _ in range(16)]
    again = [second.step() for _ in range(8)]
    if events[8] and (pause := (second.time + events[8].time) / 2) < events[8].time:
        second.run(until=pause)
    second = pickle.loads(pickle.dumps(second))
    again += [second.step() for _ in range(8)]
    for count, (one, other) in enumerate(zip(events, again, strict=True), 1):
        require(one == other, f"with rng={seed}, event {count} is {one}, and in a replay {other}")


def rates_lump(network: Network) -> None:
    """The hooks' total rate into each head count is the chain's, in any order of the neurons."""
    chain, cells = lump(network), plain_dynamics.cells_of(network)
    columns, blocks = Columns(network), network.graph.blocks(network.size)
    # A neuron keeps its block, so the order is reversed within each.
    backward = [cells[i] for i in np.lexsort([-np.arange(network.size), blocks])]

    def key(kind: str, after: list[Cell]) -> Hashable:
        return kind, *columns.head_counts(after).tolist()

    lumped = [((move.kind, *move.target.tolist()), move.rate) for move in chain.moves(network)]
    for order in (cells, backward):
        clocks = plain_dynamics.clocks(order)
        found = [
            (key(clock.kind, after), rate)
            for clock in clocks
            for rate, after in plain_dynamics.moves(clock, order, network.graph)
        ]
        _same_rates(found, lumped, "the hooks")


def generators_commute(network: Network, max_states: int) -> None:
    """Q_X·V = V·Q_Z, rows sum to zero, and rank and unrank agree with the list of states."""
    fine, chain = neuron_chain(network, max_states=max_states), lump(network)
    columns = Columns(network)
    cells = columns.analysis.one_cell.cells
    counts = [columns.head_counts(cells[k] for k in state) for state in fine.states.tolist()]
    v, q = chain.projection(counts), chain.generator
    rounding = 1e-12 * abs(q).max()
    gap = abs(fine.generator @ v - v @ q).max()
    require(gap <= rounding, f"Q_X·V and V·Q_Z differ by {gap:.3g}")
    require(abs(q.sum(axis=1)).max() <= rounding, "a row of the generator does not sum to 0")
    for rank, z in enumerate(chain.states):
        agree = chain.rank(z) == rank and np.array_equal(chain.unrank(rank), z)
        require(agree, f"rank and unrank disagree with row {rank} of the states")


def closed_forms_hold(chain: Chain, z: Ints) -> None:
    """The moves of a model that is taken for the paper's are π, π* and π†_i."""
    assert chain.parameters is not None
    beta, lam = chain.parameters.spike_rate, chain.parameters.loss_rate
    expected = []
    for step in legal_steps(z):
        rate = (lam if step.kind == "loss" else beta) * z[
            step.level, int(step.kind != "inefficient")
        ]
        expected.append(((step.kind, *step.apply(z).ravel().tolist()), rate))
    found = []
    for move in chain.moves(z):
        kind = "efficient" if move.efficient else "inefficient" if move.kind == "spike" else "loss"
        if kind == "loss" and np.array_equal(move.target, np.ravel(z)):
            continue  # A transition that changes nothing is no part of the behaviour.
        found.append(((kind, *move.target.tolist()), move.rate))
    _same_rates(expected, found, "the closed forms")
    doomed = Simulation(chain.representative(z), rng=0, recorders=[]).extinct
    require(doomed == (paper.in_a(z) or not beta), f"Simulation.extinct is {doomed}, against A")


def _same_rates(
    expected: Iterable[tuple[Hashable, float]], lumped: Iterable[tuple[Hashable, float]], by: str
) -> None:
    totals: dict[Hashable, list[float]] = collections.defaultdict(lambda: [0.0, 0.0])
    for side, moves in enumerate((expected, lumped)):
        for move, rate in moves:
            totals[move][side] += rate
    for move, (one, other) in totals.items():
        if not math.isclose(one, other, rel_tol=1e-12):
            raise AssertionError(
                f"the move (kind, head counts after) = {move} has rate {one} by {by}, "
                f"and {other} in the chain"
            )
