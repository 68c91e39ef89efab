"""`Analysis`: all that the engines need to know about the model of one network.

The table needs scipy, which a plain `Simulation` must not load. So this module imports the lumping
layer only inside the methods that use it.
"""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from spikenet.analysis.fingerprint import fingerprint_of
from spikenet.model.criterion import Criterion, CriterionLike, choose_criterion
from spikenet.model.decay import moving_field
from spikenet.model.description.paper_parameters import Parameters, recognise
from spikenet.model.description.provenance import describe
from spikenet.model.network import Network, require_network
from spikenet.support import validate
from spikenet.support.errors import NotLumpableError

if TYPE_CHECKING:
    from spikenet.analysis.expressions import TracedCell
    from spikenet.lumping.chain import Chain
    from spikenet.lumping.tables.derive_table import NetworkTable, StimulusEffects

Answer = TypeVar("Answer")

#: The engines that can refuse a model: those that run on its table, and on its compiled hooks.
#: The scheduler takes every model.
Engine = Literal["table", "compiled"]


class Analysis:
    """What kind of model a network is. Each answer is worked out once, when it is first asked for.

    A public function makes one `Analysis` and passes it down in place of the network. The network
    must not change while its analysis is in use.

    Parameters
    ----------
    max_cells
        As in `lump`. None stands for the default limit.
    """

    def __init__(self, network: Network, max_cells: int | None = None) -> None:
        self.network = require_network(network)
        self._max_cells = None if max_cells is None else validate.whole("max_cells", max_cells)
        self._answers: dict[str, Any] = {}
        self._refusals: dict[str, NotLumpableError] = {}

    @functools.cached_property
    def parameters(self) -> Parameters | None:
        """N, θ, β and λ if the network behaves as the paper's, else None."""
        return recognise(self.network)

    @functools.cached_property
    def moving_field(self) -> str:
        """The name of a decaying field or a clock, as in "Fading.potential"; or "" for none."""
        return moving_field(self.network)

    @functools.cached_property
    def description(self) -> dict[str, Any]:
        """The classes, fields and graph of the network, as a result keeps them in `model`."""
        return describe(self.network, self.parameters)

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of the network, which changes with any edit that changes how it behaves."""
        # The paper's model is settled by its parameters, and at a large θ its table is costly.
        by_table = self.parameters is None and self.refusal("table") is None
        table = self.one_cell.table if by_table else None
        return fingerprint_of(self.network, self.description, table)

    def criterion(
        self, given: CriterionLike, *, exact: bool = False, never: bool = False
    ) -> Criterion:
        """Settle what extinct means.

        Only the `exact` solver can find doom in every model. Only tools that say so take `never`.
        """
        return choose_criterion(given, self.parameters is not None, whole_chain=exact, never=never)

    @property
    def one_cell(self) -> "NetworkTable":
        """The table of one cell, without the graph. Raises `NotLumpableError` if it is endless."""
        return self._once("one cell", self._derive)

    @property
    def derived(self) -> "NetworkTable":
        """The table that the engines run on, and the cell in which each neuron starts.

        Unless the graph has a list of edges, its weights are worked into this table.
        """
        from spikenet.lumping.tables.derive_table import with_graph

        return self._once("table", lambda: with_graph(self.one_cell, self.network))

    def derived_under(self, outside: "StimulusEffects") -> "NetworkTable":
        """Return `derived`, with the further cells to which some stimuli can lead."""
        from spikenet.lumping.tables.derive_table import with_graph

        if not outside.changes and not outside.amounts:
            return self.derived
        return with_graph(self._derive(outside), self.network)

    def derived_for(self, criterion: Criterion) -> "NetworkTable":
        """Return `derived` in the form that a kernel needs to test a criterion.

        The test for doom needs the paper's cells and no others, so classes that behave alike are
        merged for it.
        """
        from spikenet.lumping.tables.derive_table import with_classes_pooled

        parameters = self.parameters
        if parameters is None or criterion != "doomed":
            return self.derived
        return self._once(
            "pooled", lambda: with_classes_pooled(self.derived, self.network, parameters)
        )

    def chain(self, max_states: int) -> "Chain":
        """Return the chain of head counts. A neuron whose wiring is unique is counted by itself."""
        from spikenet.lumping.chain import chain_from

        return chain_from(self.derived, self.network, self.parameters, max_states)

    @property
    def expressions(self) -> "list[TracedCell]":
        """The hooks of each of ``network.cells()`` as expressions. Raises `UntraceableError`."""
        from spikenet.analysis.expressions import trace_cells

        return self._once("expressions", lambda: trace_cells(self.network.cells()[0]))

    def refusal(self, engine: Engine) -> str | None:
        """Say why an engine cannot take this model, or return None if it can."""
        try:
            _ = self.derived if engine == "table" else self.expressions
        except NotLumpableError as error:
            return str(error)
        return None

    def why_no_kernel(self, no_table: object, not_compiled: object) -> str:
        """Join the reasons why neither kind of kernel can run this model.

        Nobody expects a table where fields decay or edges have delays, so that reason is left out.
        """
        if self.moving_field or self.network.graph.has_delays:
            return str(not_compiled)
        return f"{no_table}; and {not_compiled}"

    def _derive(self, outside: "StimulusEffects | None" = None) -> "NetworkTable":
        from spikenet.lumping.tables.derive_table import MAX_CELLS, StimulusEffects, derive_one_cell

        max_cells = MAX_CELLS if self._max_cells is None else self._max_cells
        return derive_one_cell(
            self.network, self.parameters, max_cells, outside or StimulusEffects()
        )

    def _once(self, question: str, work_out: Callable[[], Answer]) -> Answer:
        """Remember an answer, and a refusal too: finding that a table has no end takes seconds."""
        if question in self._refusals:
            raise self._refusals[question].with_traceback(None)
        if question not in self._answers:
            try:
                self._answers[question] = work_out()
            except NotLumpableError as error:
                self._refusals[question] = error
                raise
        answer: Answer = self._answers[question]
        return answer
