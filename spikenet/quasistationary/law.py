"""What the exact and the particle solver both return."""

import abc
import functools
import math
from typing import Any, ClassVar

import attrs
import numpy as np

from spikenet.lumping.derive_table import MAX_CELLS, derive
from spikenet.model.description.cells import Cells
from spikenet.model.description.paper_parameters import recognise
from spikenet.model.description.provenance import Result
from spikenet.model.description.same_model import Outline, paper_outline, require_same
from spikenet.model.network import Network, require_network
from spikenet.support import validate
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.support.memory import fits_in_memory
from spikenet.support.seeds import Rng, seed_from

# A field that neurons change shows it within so many states of a sample.
_STATES_COMPARED = 200


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False, getstate_setstate=True)
class QSD(Result, abc.ABC):
    """A quasi-stationary distribution: the law of a network that has stayed alive for long.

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
        """The columns of a head count."""

    @property
    @abc.abstractmethod
    def states(self) -> Ints:
        """The head counts of the support, or of a weighted sample if the method is particles."""

    @property
    @abc.abstractmethod
    def extinction_rate(self) -> float:
        """γ: from this law, the time to extinction is exponential with this rate."""

    @property
    @abc.abstractmethod
    def relaxation_rate(self) -> float:
        """The rate at which the law given survival approaches this one."""

    @property
    def relaxation_is_bound(self) -> bool:
        """Whether `relaxation_rate` is only an upper bound, as a slower mode can be missed."""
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
        """1/γ, the mean time to extinction from this law."""
        return 1 / self.extinction_rate if self.extinction_rate else math.inf

    @property
    def means(self) -> Floats:
        """The mean head count of each of `cells`."""
        return np.array([self.probabilities @ column for column in self.states.T])

    def mean(self, **fields: Any) -> float:
        """Return the mean number of cells whose fields match."""
        return float(self.means[self.cells.select(**fields)].sum())

    def stderr(self, **fields: Any) -> float:
        """Return the standard error of `mean`; 0 for an exact result."""
        self.cells.select(**fields)
        return 0.0

    @property
    def stderrs(self) -> Floats:
        """The standard error of each of `means`."""
        return np.zeros(len(self.cells))

    def distribution(self, **fields: Any) -> Floats:
        """Return the probability that 0, 1, …, N cells match."""
        return count_law(self, self.cells.select(**fields))

    def variance(self, **fields: Any) -> float:
        """Return the variance of the number of cells that match."""
        law, counts = self.distribution(**fields), np.arange(self.size + 1)
        return float(law @ (counts - law @ counts) ** 2)

    def sample(self, size: int, *, rng: Rng = None) -> Ints:
        """Draw head counts, one in each row."""
        count = validate.whole("size", size)
        fits_in_memory(f"{count:,} draws", count * (4 * len(self.cells) + 16))
        return self.states[self._rows(np.random.default_rng(seed_from(rng)).random(count))]

    def draw(self, network: Network, *, rng: Rng = None) -> Network:
        """Return a copy of the network in a state drawn from this law, for a `Simulation`."""
        parameters = recognise(require_network(network))
        generator = np.random.default_rng(seed_from(rng))
        if parameters and self.outline.is_plain_paper:
            heads = self.starts(paper_outline(network, parameters), generator.random(1))[0]
            dealt = generator.permutation(np.repeat(np.arange(len(heads)), heads))
            return network.with_state(np.column_stack(np.divmod(dealt, 2)))
        derived = derive(network, parameters, MAX_CELLS + len(self.cells))
        start = self.starts(derived.outline(network, parameters), generator.random(1))
        if self.on_graph:
            return network.with_cells(derived.cells, start[0])
        # Each neuron keeps its population, and within one the cells are dealt at random.
        populations, which = derived.table.populations, np.empty(network.size, dtype=int)
        dealt = generator.permutation(np.repeat(np.arange(len(populations)), start[0]))
        which[np.argsort(populations[derived.start], kind="stable")] = dealt[
            np.argsort(populations[dealt], kind="stable")
        ]
        return network.with_cells(derived.cells, which)

    def starts(self, model: Outline, uniforms: Floats) -> Ints:
        """Map numbers of [0, 1) to states of a network's model. `replicate` calls this.

        The states must be the model's own. The rates between them play no part in a start.
        """
        places, rows = require_same(model, self.outline, "this distribution"), self._rows(uniforms)
        if self.on_graph:
            return places[self._configurations()[rows]]
        starts = np.zeros((len(rows), len(model.cells)), dtype=np.int32)
        np.add.at(starts.T, places, self.states[rows].T)
        return starts

    @functools.cached_property
    def outline(self) -> Outline:
        """What tells this law's model from others."""
        return Outline(
            size=self.size,
            graph=self.model["graph"],
            parameters=self.parameters,
            cells=self.cells,
            populations=self._populations(),
            heads=self.states[0],
            placement=self._configurations()[0] if self.on_graph else None,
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
        """Whether the network's graph is other than complete, so that it matters who is where."""
        return bool(self.model["graph"]["kind"] != "complete")

    def _configurations(self) -> Ints:
        """Return each state as the solver holds it: on a graph, the cell of each neuron."""
        return self.states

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
