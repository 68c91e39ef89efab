"""What the exact and the particle solver both return."""

from __future__ import annotations

import abc
import functools
import math
from typing import Any, ClassVar, overload

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.lumping.tables.derive_table import MAX_CELLS
from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.criterion import Criterion, fate, meaning
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Result
from spikenet.model.description.same_model import Outline, paper_outline, require_same
from spikenet.model.network import Network
from spikenet.quasistationary.run_means import RunMeans
from spikenet.support import validate
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.support.errors import ExtinctError
from spikenet.support.memory import fits_in_memory
from spikenet.support.seeds import Rng, seed_from

# A field that neurons change shows it within so many states of a sample.
_STATES_COMPARED = 200


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False, getstate_setstate=True)
class QSD(Result, abc.ABC):
    """A quasi-stationary distribution, as `qsd` returns it.

    It is the distribution of the state of a network that has stayed alive for a long time. A state
    is given by its head counts, which say how many cells are in each cell state. A cell is a neuron
    together with its outgoing synapse.

    Attributes
    ----------
    method
        ``"exact"`` or ``"particles"``.
    probabilities
        The probability of each row of `states`.
    """

    method: ClassVar[str]
    probabilities: Floats

    @property
    @abc.abstractmethod
    def cells(self) -> Cells:
        """The cell states, one for each column of the head counts."""

    @property
    @abc.abstractmethod
    def states(self) -> Ints:
        """The head counts that have a positive probability, one in each row.

        For the particle method they are a weighted sample.
        """

    @property
    @abc.abstractmethod
    def extinction_rate(self) -> float:
        """The rate γ of extinction. From this distribution, the time to it is exponential."""

    @property
    @abc.abstractmethod
    def relaxation_rate(self) -> float:
        """The rate at which a surviving network approaches this distribution."""

    @property
    def relaxation_is_bound(self) -> bool:
        """Whether `relaxation_rate` is only an upper bound, as a slower change can be missed."""
        return False

    @property
    def converged(self) -> bool:
        """Whether the solver reached its precision. An exact result always has."""
        return True

    @property
    def extinction_rate_stderr(self) -> float:
        """The standard error of γ; 0 for an exact result."""
        return 0.0

    def extinction_rate_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval for γ."""
        validate.confidence(confidence)
        return self.extinction_rate, self.extinction_rate

    @property
    def lifetime(self) -> float:
        """The mean time to extinction of a network that starts from this distribution, 1/γ."""
        return 1 / self.extinction_rate if self.extinction_rate else math.inf

    @property
    def means(self) -> Floats:
        """The mean number of cells in each of the cell states `cells`."""
        return np.asarray(self.run_table.values.mean(axis=0))

    @property
    @abc.abstractmethod
    def firing_rate(self) -> float:
        """The mean number of spikes per neuron and unit of time."""

    @property
    @abc.abstractmethod
    def run_table(self) -> RunMeans:
        """The mean head counts of each independent run; an exact result has one."""

    @property
    def real_fields(self) -> tuple[str, ...]:
        """The names of the real-valued fields. The result holds their totals over the network."""
        return self.cells.real

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> float:
        """Return the mean of a quantity, or of the number of cells whose fields match.

        For example, ``mean(facilitated=True)`` is the mean number of facilitated synapses.
        """
        return self.run_table.mean(asked(quantity, fields))

    def stderr(self, quantity: Quantity | None = None, /, **fields: Any) -> float:
        """Return the standard error of `mean`; 0 for an exact result.

        The runs of the particle solver may all give the same mean, for example for a cell state
        that none of them has visited. The error is then given as what it would be if one walker had
        differed by one neuron. It is 0 only for a quantity that cannot change.
        """
        return self.run_table.stderr(asked(quantity, fields))

    @property
    def stderrs(self) -> Floats:
        """The standard error of each of `means`."""
        return self.run_table.stderrs()

    def values(self, quantity: Quantity | None = None, /, **fields: Any) -> Any:
        """Return a quantity, or the number of cells that match, in each of `states`."""
        return asked(quantity, fields).of(self.states, self.cells)

    def distribution(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return the probabilities that exactly 0, 1, …, N cells match.

        For a quantity, return the probabilities that its value is 0, 1, 2, ….
        """
        values = self.values(quantity := asked(quantity, fields))
        if values.dtype.kind == "f" or values.min() < 0:
            raise ValueError(
                f"{quantity} must be a whole number of at least 0 for distribution to list its "
                "probabilities. Use law.values(quantity), which gives its value for each entry "
                "of law.probabilities"
            )
        return np.bincount(values, self.probabilities, self.size + 1).astype(float)

    def variance(self, quantity: Quantity | None = None, /, **fields: Any) -> float:
        """Return the variance of a quantity, or of the number of cells that match."""
        values = self.values(quantity, **fields)
        return float(self.probabilities @ (values - self.probabilities @ values) ** 2)

    def sample(self, size: int, *, rng: Rng = None) -> Ints:
        """Draw head counts at random from this distribution, one in each row."""
        count = validate.whole("size", size)
        fits_in_memory(f"{count:,} draws", count * (4 * len(self.cells) + 16))
        return self.states[self._rows(np.random.default_rng(seed_from(rng)).random(count))]

    def draw(self, network: Network, *, rng: Rng = None) -> Network:
        """Return a copy of the network in a state that is drawn from this distribution."""
        self.require_whole_states()
        analysis = Analysis(network, MAX_CELLS + len(self.cells))
        parameters = analysis.parameters
        generator = np.random.default_rng(seed_from(rng))
        if parameters and self.outline.is_plain_paper:
            heads = self.starts(paper_outline(network, parameters), generator.random(1))[0]
            dealt = generator.permutation(np.repeat(np.arange(len(heads)), heads))
            return network.with_state(np.column_stack(np.divmod(dealt, 2)))
        derived, uniforms = analysis.derived, generator.random((1, network.size + 1))
        outline = derived.outline(network, parameters)
        return network.with_cells(
            derived.cells, self.placements(outline, derived.start, uniforms)[0]
        )

    def require_whole_states(self) -> None:
        """Raise an error unless `states` describe a network fully enough to start a run."""

    def placements(self, model: Outline, cells: Ints, uniforms: Floats) -> Ints:
        """Turn rows of N + 1 uniform random numbers into a cell state for each neuron.

        One valid assignment of cell states to neurons must be given. The cell states are shuffled
        among the neurons that this distribution does not tell apart.
        """
        starts = self.starts(model, uniforms[:, 0])
        if self.on_graph:
            alike = self._alike()
            ordered = starts[:, np.argsort(alike, kind="stable")]
        else:
            assert model.populations is not None
            # The cells of a population lie together.
            alike = model.populations[cells]
            listed = np.tile(np.arange(starts.shape[1]), len(starts))
            ordered = np.repeat(listed, starts.ravel()).reshape(len(starts), -1)
        dealt = np.empty_like(ordered)
        np.put_along_axis(dealt, np.argsort(alike + uniforms[:, 1:] / 2), ordered, axis=1)
        return dealt

    @overload
    def starts(self, model: Outline, uniforms: Floats) -> Ints: ...
    @overload
    def starts(self, model: dict[str, Any], cells: Cells, uniforms: Floats) -> Ints: ...
    def starts(self, model: Any, cells: Any = None, uniforms: Any = None) -> Ints:  # type: ignore[misc]
        """Turn uniform random numbers into starting states for a network. `replicate` calls this.

        Call it as ``starts(outline, uniforms)``, or as ``starts(model, cells, uniforms)`` with the
        `model` and the `cells` of a result. The states of this distribution must be possible in
        that model, but the rates of the model may differ.
        """
        if isinstance(model, Outline):
            uniforms = cells if uniforms is None else uniforms
        elif cells is not None:
            model = Outline(size=model["size"], graph=model["graph"], parameters=None, cells=cells)
        if uniforms is None or not isinstance(model, Outline):
            raise TypeError("starts takes (outline, uniforms) or (model, cells, uniforms)")
        self.require_whole_states()
        places, rows = require_same(model, self.outline, "this distribution"), self._rows(uniforms)
        if self.on_graph:
            return places[self._configurations(rows)]
        starts = np.zeros((len(rows), len(model.cells)), dtype=np.int32)
        np.add.at(starts.T, places, self.states[rows].T)
        return starts

    @functools.cached_property
    def outline(self) -> Outline:
        """A summary of the model, which is used to check that two results share their model."""
        return Outline(
            size=self.size,
            graph=self.model["graph"],
            parameters=self.parameters,
            cells=self.cells,
            populations=self._populations(),
            heads=self.states[0],
            placement=self._configurations(np.zeros(1, int))[0] if self.on_graph else None,
        )

    def _populations(self) -> Ints:
        """Group the cells by their classes, and by each field that splits all states alike."""
        fixed = ["neuron", "synapse"]
        states = self.states[:: 1 + len(self.states) // _STATES_COMPARED]
        for name in self.cells.varying if len(states) > 1 else ():
            values = self.cells.groups([name])
            first = np.bincount(values, states[0])
            alike = (np.array_equal(np.bincount(values, z), first) for z in states)
            if first.all() and all(alike):
                fixed.append(name)
        return self.cells.groups(fixed)

    @property
    def on_graph(self) -> bool:
        """Whether the graph is given by its edges, so that it matters which neuron has a state."""
        return bool(self.model["graph"]["kind"] == "graph")

    @abc.abstractmethod
    def _configurations(self, rows: Ints) -> Ints:
        """On a graph, return the cell of each neuron in some of the states."""

    def _alike(self) -> Ints:
        """On a graph, give one number to the neurons that the states do not tell apart."""
        return np.arange(self.size)

    def _rows(self, uniforms: Floats) -> Ints:
        return np.asarray(self._cumulative.searchsorted(uniforms * self._cumulative[-1], "right"))

    @functools.cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.probabilities)


def count_law(law: QSD, chosen: Bools) -> Floats:
    """Return the probability that the chosen cells hold 0, 1, …, N heads together."""
    counts = np.zeros(len(law.probabilities), dtype=np.int64)
    for cell in np.flatnonzero(chosen):
        counts += law.states[:, cell]
    return np.bincount(counts, law.probabilities, law.size + 1).astype(float)


def extinct_from_the_start(criterion: Criterion) -> ExtinctError:
    """Return the error for a network that has no life to describe."""
    return ExtinctError(
        f"the network is {fate(criterion)} from the start: its extinction time is 0, and it has no "
        "quasi-stationary distribution"
        + (f". Extinct means {meaning(criterion)}" if isinstance(criterion, Condition) else "")
    )
