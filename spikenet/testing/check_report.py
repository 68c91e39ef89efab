"""What `check_model` returns, and what it raises."""

from __future__ import annotations

import attrs

from spikenet.lumping.plain_dynamics import cells_of
from spikenet.model.hooks.agent_state import restore
from spikenet.model.network import Cell, Network
from spikenet.support.errors import ModelError
from spikenet.testing.network_code import code_for

_MOST_SHOWN = 12
# Longer code would bury the message.
_LONGEST_CODE = 5000


class CheckError(ModelError, AssertionError):
    """A model failed a check.

    Attributes
    ----------
    check
        The name of the check, as in a `Report`.
    problem
        What went wrong.
    network
        The counterexample, in the state from which it starts.
    """

    def __init__(self, check: str, problem: str, network: Network) -> None:
        super().__init__(check, problem, network)
        self.check, self.problem, self.network = check, problem, network

    def __str__(self) -> str:
        cells, graph = cells_of(self.network), self.network.graph
        lines = [f"the check {self.check!r} failed: {self.problem}", "Counterexample:"]
        for i, cell in enumerate(cells[:_MOST_SHOWN]):
            lines.append(f"  {i}: {show(cell)}")
            if not graph.is_complete:
                lines[-1] += f", to {dict(graph.edges_from(i, len(cells)))}"
            if graph.has_delays:
                lines[-1] += f", with the delays {graph.delays_from(i, len(cells))}"
        if len(cells) > _MOST_SHOWN:
            lines.append(f"  and {len(cells) - _MOST_SHOWN} more")
        if graph.is_complete and len(cells) > 1:
            lines.append(f"  on the complete graph with weight {graph.block_weights.item()}")
        if len(code := code_for(self.network)) <= _LONGEST_CODE:
            lines += ["This code rebuilds it:", code]
        else:
            lines.append("sn.testing.code_for(error.network) gives code that rebuilds it.")
        return "\n".join(lines)


@attrs.frozen(repr=False)
class Report:
    """The checks that a model passed, and those that do not apply to it.

    Attributes
    ----------
    passed
        For each check that ran, what it covered.
    skipped
        For each of the others, why not.
    notes
        Further findings. The key ``"regions"`` gives the sizes of the regions, and
        ``"never happens"`` names any spike or transition that never happens.
    """

    passed: dict[str, str]
    skipped: dict[str, str]
    notes: dict[str, str] = attrs.field(factory=dict)

    def __repr__(self) -> str:
        lines = [f"passed  {name}: {covered}" for name, covered in self.passed.items()]
        lines += [f"skipped {name}: {reason}" for name, reason in self.skipped.items()]
        lines += [f"note    {name}: {found}" for name, found in self.notes.items()]
        return "\n".join(lines)


def show(cell: Cell) -> str:
    """Describe a cell by its two agents."""
    return f"{restore(cell[0])!r}, {restore(cell[1])!r}"


def require(holds: object, problem: str) -> None:
    """Assert, also under ``python -O``."""
    if not holds:
        raise AssertionError(problem)


def explain(error: Exception) -> str:
    """Describe a claim that failed, or an exception that a hook raised."""
    message = isinstance(error, AssertionError | ModelError) and str(error)
    return message or f"{type(error).__name__}: {error}"
