"""The head-count chain Z of a network whose neurons share their wiring."""

from __future__ import annotations

import collections
import functools
import math
from decimal import Decimal
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from spikenet.lumping import paper, paths
from spikenet.lumping.regions import RegionSummary, border_of_a
from spikenet.lumping.states.communicating_classes import (
    R_STAR,
    A,
    communicating_classes,
    doomed_states,
    regions_of_graph,
)
from spikenet.lumping.states.rate_matrix import rate_matrix, with_diagonal
from spikenet.lumping.states.state_ranks import Space
from spikenet.lumping.states.successors import successors
from spikenet.lumping.tables.derive_table import (
    MAX_CELLS,
    NetworkTable,
    derive,
    refuse_delays,
    with_group_weights,
)
from spikenet.lumping.tables.end_rule import Ending, outcomes_of
from spikenet.lumping.tables.table import Move, Table
from spikenet.lumping.tables.wiring import require_room
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import CriterionLike, choose_criterion
from spikenet.model.description.cells import Cells
from spikenet.model.description.paper_parameters import Parameters, recognise
from spikenet.model.description.same_model import Outline, require_same, require_same_wiring
from spikenet.model.graph import Complete
from spikenet.model.network import Cell, Network, require_network
from spikenet.model.reading.agents import head_count_array
from spikenet.model.twins import group_weights, twin_groups
from spikenet.records.trajectory import HeadCounts, States, Trajectory
from spikenet.support import validate
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.support.errors import ModelError, NotLumpableError, TooLargeError
from spikenet.support.memory import fits_in_memory
from spikenet.support.seeds import Rng, seed_from

#: The default limit on the number of states that are enumerated.
MAX_STATES = 20_000_000


@attrs.frozen(eq=False)
class Blocks:
    """The parts of the generator that start in the region R*, in the order of `states`.

    `T` is the sparse matrix of the rates within R*, and `r` holds the rates from R* into the doomed
    region A. A row of `T` sums to −r, unless its state has a move into R′. That can only happen if
    R* has several communicating classes.
    """

    states: Ints = attrs.field(repr=lambda states: f"<{len(states)}>")
    T: Any = attrs.field(repr=False)
    r: Floats = attrs.field(repr=False)


@attrs.frozen(eq=False, repr=False, slots=False)
class Chain:
    """The Markov chain of head counts, which the paper calls Z. Make it with `lump`.

    A cell is a neuron together with its outgoing synapse. A state z of the chain is a vector that
    says how many cells are in each of the cell states `cells`. For the paper's model you may also
    give z as an array of shape (θ+1, 2).

    Attributes
    ----------
    table
        The transition table: the moves that one cell can make, and their rates.
    start
        The head counts of the network.
    parameters
        N, θ, β and λ if the network behaves as the paper's, else None.
    max_states
        The states are listed only if there are at most this many.
    graph
        A description of the network's graph, as in the `model` of a result. By default it is the
        paper's complete graph.
    groups
        If the neurons fall into groups with different wiring, the group of each neuron. The group
        is then the last column of `cells`.
    columns
        For a graph that is given by its edges: for each of `cells`, the index that this cell state
        has when the groups are ignored.
    """

    table: Table
    start: Ints
    parameters: Parameters | None
    max_states: int = MAX_STATES
    _agents: tuple[Network, list[Cell]] | None = None
    graph: dict[str, Any] = attrs.field(factory=Complete().describe, kw_only=True)
    groups: Ints | None = attrs.field(default=None, kw_only=True)
    columns: Ints | None = attrs.field(default=None, kw_only=True)

    @property
    def cells(self) -> Cells:
        """The cell states, one for each column of the head counts."""
        return self.table.cells

    @functools.cached_property
    def space(self) -> Space:
        """The scheme that gives every possible state of the chain a number."""
        return Space(self.table, self.start)

    @functools.cached_property
    def outline(self) -> Outline:
        """A summary of the model, which is used to check that two results share their model."""
        return Outline(
            size=int(self.start.sum()),
            graph=self.graph,
            parameters=self.parameters,
            cells=self.cells,
            populations=self.table.populations,
            heads=self.start,
        )

    @property
    def size(self) -> int:
        """The number of states. It is computed without listing them, so it may be huge."""
        return self.space.size

    def __repr__(self) -> str:
        states = format_count(self.size)
        return f"Chain(N={self.start.sum()}, {len(self.table)} cell states, {states} states)"

    def state(self, z: Network | ArrayLike) -> Ints:
        """Return the head counts of a network of this model. Given head counts are checked."""
        if isinstance(z, Network):
            z = np.bincount(self._cell_of_each(require_network(z)), minlength=len(self.table))
        counts = head_count_array(z)
        shapes: list[tuple[int, ...]] = [(len(self.table),)]
        if self.outline.is_plain_paper:
            shapes.append((len(self.table) // 2, 2))
        if counts.shape not in shapes:
            raise ValueError(f"head counts must have shape {shapes[-1]}, not {counts.shape}")
        counts = counts.ravel()
        validate.whole("each head count", counts.min())
        heads = np.bincount(self.table.populations, weights=counts).astype(int).tolist()
        if heads != self.space.heads:
            raise ValueError(f"head counts must add up to {self.space.heads}, not {heads}")
        return counts

    def _cell_of_each(self, network: Network) -> Ints:
        """Return the cell of each neuron of a network, which must be of this chain's model."""
        outline, graph = self.outline, network.graph.describe()
        require_same_wiring(outline.size, outline.graph, network.size, graph, "the network")
        cells, which = network.cells()
        place = {cell: k for k, cell in enumerate(self._agents[1])} if self._agents else {}
        if self.groups is None and all(cell in place for cell in cells):
            start = np.array([place[cell] for cell in cells])[which]
            heads = np.bincount(start, minlength=len(self.table))
            places = require_same(outline, attrs.evolve(outline, heads=heads), "the network")
            return places.take(start)
        parameters = recognise(network)
        derived = derive(network, parameters, MAX_CELLS + len(self.table))
        derived = _on_head_counts(derived, network, self.groups)
        places = require_same(outline, derived.outline(network, parameters), "the network")
        same_paper = parameters is not None and parameters == self.parameters
        if not same_paper and not self.table.agrees_with(derived.table, places):
            raise ModelError(
                "the network is of another model: its hooks give different moves from those of "
                "this chain"
            )
        return places[derived.start]

    def representative(self, z: ArrayLike) -> Network:
        """Return one network whose head counts are z."""
        if self._agents is None:
            raise ModelError(
                "this chain came from a file; call lump on the network to get a chain that knows "
                "its neurons and synapses"
            )
        network, cells = self._agents
        which = np.repeat(np.arange(len(cells)), self.state(z))
        if self.groups is not None:
            which[np.argsort(self.groups, kind="stable")] = which.copy()
        return network.with_cells(cells, which)

    def multiplicity(self, z: ArrayLike) -> int:
        """Return the number of network states whose head counts are z."""
        orders = math.prod(map(math.factorial, self.space.heads))
        return orders // math.prod(map(math.factorial, self.state(z).tolist()))

    def project(self, run: Trajectory | States) -> HeadCounts:
        """Return the path of head counts of a run whose `StateRecorder` recorded all neurons."""
        if not isinstance(run, Trajectory | States):
            raise TypeError(f"run must be a Trajectory, such as sim.trajectory, not {run!r}")
        states = run if isinstance(run, States) else run.states
        size = self.start.sum() if isinstance(run, States) else run.size
        if states is None or len(states.recorded) != size:
            raise ValueError("the run must have a StateRecorder() of all its neurons")
        if isinstance(run, Trajectory):
            outline = self.outline
            require_same_wiring(
                outline.size, outline.graph, run.size, run.model["graph"], "the run"
            )
        path = paths.project(self.table, states, self.groups)
        self.state(path.counts[0])
        return path

    def moves(self, z: Network | ArrayLike) -> list[Move]:
        """Return every move out of the state z. This works however large the chain is."""
        table, rates = self.table, collections.defaultdict[Any, float](float)
        for move, _, move_rates, after in successors(table, self.state(z)[:, None]):
            for rate, target in zip(move_rates.tolist(), after.T.tolist(), strict=True):
                rates[move, tuple(target)] += rate
        return [
            Move(
                kind=str(table.kinds[move]),
                cell=int(table.sources[move]),
                rate=rate,
                amount=float(table.amounts[table.sends[move]]) if table.sends[move] >= 0 else 0.0,
                target=np.array(target),
            )
            for (move, target), rate in rates.items()
        ]

    def simulate(
        self,
        until: float | None = None,
        *,
        rng: Rng = None,
        start: Network | ArrayLike | None = None,
        criterion: CriterionLike = None,
        stop_at_extinction: bool = False,
    ) -> paths.Path:
        """Simulate the head counts until the time `until`, or by default until extinction."""
        counts = self.start if start is None else self.state(start)
        rule, parameters = choose_criterion(criterion, bool(self.parameters)), self.parameters
        able, ending = self.table.can_spike, Ending(rule).checked(self.table, counts)
        tests = ending.rule(self.table, counts, None)

        def extinct(z: Ints) -> bool:
            if ending.conditions:
                return bool(outcomes_of(tests, z[:, None])[0])
            if parameters and rule == "doomed":
                return parameters.margin(z) <= 0
            return not z[able].any()

        def endless(z: Ints) -> bool:
            if ending.conditions:
                return False
            if parameters:
                return parameters.never_dies(z)
            # Some population has no cell in which it could fall silent.
            return not np.bincount(self.table.populations, weights=~able).all()

        end = math.inf if until is None else validate.non_negative("until", until)
        stop = validate.flag("stop_at_extinction", stop_at_extinction) or until is None
        return paths.simulate(self.table, counts, end, seed_from(rng), rule, extinct, endless, stop)

    def rank(self, z: Network | ArrayLike) -> int:
        """Return the row that z has in `states`. This works however large the chain is."""
        return self.space.rank(self.state(z))

    def unrank(self, rank: int) -> Ints:
        """Return the state in a given row of `states`. This works however large the chain is."""
        if validate.whole("rank", rank) >= self.size:
            raise ValueError(
                f"rank must be below {format_count(self.size)}, not {format_count(int(rank))}"
            )
        return self.space.unrank(int(rank))

    def enumerable(self) -> Space:
        """Return `space`, or raise an error if the chain has more than `max_states` states."""
        if self.size > self.max_states:
            approximate = "" if self.graph["kind"] == "graph" else "mean_field, "
            raise TooLargeError(
                f"the chain has {format_count(self.size)} states, more than max_states="
                f"{self.max_states:,}. Use replicate, qsd(method='particles'), {approximate}or the "
                "chain's moves and simulate; or raise max_states"
            )
        fits_in_memory(f"{format_count(self.size)} states", 8 * self.size)
        return self.space

    @functools.cached_property
    def states(self) -> NDArray[np.int32]:
        """All states of the chain, one in each row. The paper calls this set R."""
        space = self.enumerable()
        fits_in_memory(f"{self.size:,} states", 4 * self.size * len(self.table))
        states = np.empty((self.size, len(self.table)), dtype=np.int32)
        for piece, counts in space.chunks():
            states[piece] = counts.T
        return _read_only(states)

    @functools.cached_property
    def generator(self) -> Any:
        """The generator Q_Z as a scipy sparse array, in the order of `states`.

        Entry (i, j) is the rate from state i to state j.
        """
        return with_diagonal(rate_matrix(self.table, self.enumerable())[0])

    @functools.cached_property
    def classes(self) -> Ints:
        """For each state, the number of its communicating class."""
        return _read_only(communicating_classes(self.generator))

    @functools.cached_property
    def doomed(self) -> Bools:
        """For each state, whether only finitely many spikes can follow.

        This is found from the moves of the chain, and not from a formula.
        """
        spikes = rate_matrix(self.table, self.enumerable(), spikes=True)[0]
        return _read_only(doomed_states(abs(self.generator), spikes, self.classes))

    @functools.cached_property
    def silent(self) -> Bools:
        """For each state, whether no spike can follow."""
        able = self.table.can_spike
        pieces = [~z[able].any(axis=0) for _, z in self.enumerable().chunks()]
        return _read_only(np.concatenate(pieces))

    @functools.cached_property
    def regions(self) -> NDArray[np.int8]:
        """For each state, the number of its region, which is 0 for R*, 1 for R′ and 2 for A.

        A holds the doomed states. R* holds the states that lie on a cycle of moves with a spike in
        it, and R′ holds the rest. For the paper's model the regions come from the paper's formulas,
        which do not depend on the rates. So that model keeps the same three regions when β or λ is
        0.
        """
        if self.parameters is None:
            return _read_only(self._regions_from_graph())
        shape = -1, self.parameters.threshold + 1, 2

        def regions_of(_: slice, z: Ints) -> NDArray[np.int8]:
            by_kind = z.reshape(*shape, z.shape[1])
            pooled = by_kind[0] if len(by_kind) == 1 else by_kind.sum(axis=0)
            return paper.region(np.moveaxis(pooled, 2, 0))

        return _read_only(np.concatenate(list(self.enumerable().map(regions_of))))

    def _regions_from_graph(self) -> NDArray[np.int8]:
        spikes = rate_matrix(self.table, self.enumerable(), spikes=True)[0]
        return regions_of_graph(spikes, self.classes, self.doomed)

    def _regions_by_definition(self) -> NDArray[np.int8]:
        """Return `regions`, unless those are closed forms that a rate of 0 has made untrue."""
        parameters = self.parameters
        if parameters and not (parameters.spike_rate and parameters.loss_rate):
            return self._regions_from_graph()
        return self.regions

    def extinct(self, criterion: CriterionLike = None) -> Bools:
        """Return for each state whether it is extinct, by this criterion or by the default one."""
        chosen = choose_criterion(criterion, bool(self.parameters), whole_chain=True)
        if isinstance(chosen, Condition):
            return self._ends(Ending(chosen))
        if chosen == "silent":
            return self.silent
        return self.regions == A if self.parameters and self.parameters.spike_rate else self.doomed

    def meets(self, condition: Condition) -> Bools:
        """Return for each state whether a condition holds in it, in the order of `states`.

        Unlike `extinct`, this does not add the silent states.
        """
        if not isinstance(condition, Condition):
            raise TypeError(
                f"meets takes a condition such as count(potential=2) == 0, not {condition!r}"
            )
        return self._ends(Ending("never", (condition,)))

    def _ends(self, ending: Ending) -> Bools:
        """Return for each state whether it is extinct or meets a goal."""
        rule = ending.checked(self.table, self.start).rule(self.table, self.start, None)
        return np.concatenate(list(self.enumerable().map(lambda _, z: outcomes_of(rule, z) > 0)))

    def blocks(self) -> Blocks:
        """Return the blocks T and r of the generator: the rates within R*, and from R* into A."""
        ranks = np.flatnonzero(self.regions == R_STAR)
        states = self.space.states(ranks).T
        if self.parameters is None:
            rows = self.generator[ranks]
            return Blocks(states, rows[:, ranks], rows @ self.doomed.astype(float))
        # In the paper's model every way out of R* leads into A, so the other rows are not needed.
        rates, leaving = rate_matrix(self.table, self.space, ranks)
        return Blocks(states, with_diagonal(rates, leaving), leaving)

    def summary(self) -> RegionSummary:
        """Return a short account of the regions, which you can print.

        It has the size of each region, the number of communicating classes in R*, and the states
        from which one move leads into A. It follows the general definitions of the regions, even
        for the paper's model with β = 0 or λ = 0.
        """
        regions = self._regions_by_definition()
        return RegionSummary(
            cells=self.cells,
            sizes=tuple(np.bincount(regions, minlength=3).tolist()),
            classes=len(np.unique(self.classes[regions == R_STAR])),
            start_region=int(regions[self.rank(self.start)]),
            border=self.space.states(border_of_a(self.generator, regions)).T,
        )

    def projection(self, head_counts: ArrayLike) -> Any:
        """Return the sparse 0-1 matrix V that maps each given row of head counts to its state."""
        columns = [self.rank(z) for z in np.asarray(validate.bare("head_counts", head_counts))]
        shape = len(columns), self.enumerable().size
        return sparse.csr_array((np.ones(len(columns)), (range(len(columns)), columns)), shape)


def lump(network: Network, *, max_states: int = MAX_STATES, max_cells: int = MAX_CELLS) -> Chain:
    """Return the exact Markov chain of the head counts of a network.

    A cell is a neuron together with its outgoing synapse, and the head counts say how many cells
    are in each cell state. The states of the chain are listed only when you ask for them, so you
    can lump a network of any size.

    Parameters
    ----------
    network
        A network whose cells have finitely many states. It may mix several populations. Its graph
        must be complete, or be given by weights between populations, or have some neurons with the
        same wiring.
    max_states
        `Chain.states`, `Chain.generator` and the other members that list all states raise an error
        if the chain has more states than this.
    max_cells
        The limit on the number of cell states. It is raised by 64 for each level of the potential.
        A model that reaches the limit is taken to have infinitely many cell states.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> sn.lump(net)
    Chain(N=5, 4 cell states, 56 states)
    """
    states, cells = validate.whole("max_states", max_states), validate.whole("max_cells", max_cells)
    graph = require_network(network).graph
    refuse_delays(network)
    if graph.has_edge_list and twin_groups(graph.edge_list).max() + 1 == network.size:
        raise NotLumpableError(
            "head counts form a Markov chain only on a complete graph with one weight, or for "
            "neurons with the same wiring. In this graph no two neurons have the same wiring. "
            "Use Simulation, replicate or qsd, which is exact on a small graph"
        )
    parameters = recognise(network)
    return chain_from(derive(network, parameters, cells), network, parameters, states)


def chain_from(
    derived: NetworkTable, network: Network, parameters: Parameters | None, max_states: int
) -> Chain:
    """Return the chain of a network on any graph, given its table.

    A neuron whose wiring is unique makes a group of its own.
    """
    graph, groups = network.graph, None
    if graph.has_edge_list:
        groups = twin_groups(graph.edge_list)
    elif graph.has_blocks:
        groups = graph.blocks(network.size)
    derived = _on_head_counts(derived, network, groups)
    if network.size * float(derived.table.cell_rates.max()) == math.inf:
        raise ValueError("the total rate would overflow; measure time in a smaller unit")
    return Chain(
        table=derived.table,
        start=_read_only(derived.counts),
        parameters=parameters,
        max_states=max_states,
        agents=(network.copy(), derived.cells),
        graph=graph.describe(),
        groups=groups,
        columns=derived.copied_from if graph.has_edge_list else None,
    )


def _on_head_counts(derived: NetworkTable, network: Network, groups: Ints | None) -> NetworkTable:
    """Work a list of edges into the table, with cells of its own for each group of neurons."""
    if network.graph.has_edge_list and groups is not None:
        require_room((int(groups.max()) + 1) ** 2)
        weights = group_weights(network.graph.edge_list, groups)
        return with_group_weights(derived, network, groups, weights, "group")
    return derived


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    # A chain keeps these arrays, so a caller's edit would spoil every later answer.
    array.flags.writeable = False
    return array


def format_count(number: int) -> str:
    """Write a whole number of any size."""
    return f"{number:,}" if number < 10**12 else f"{Decimal(number):.2e}"
