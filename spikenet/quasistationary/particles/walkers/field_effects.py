"""Which fields of a compiled model can have an effect on its life.

A field that only keeps a record, such as a count of spikes, may grow for ever in a network that has
long settled. The particle solver must not wait for it. But if a clock that is never set has an
effect, the network never settles.
"""

from collections.abc import Iterable

from spikenet.analysis import Analysis
from spikenet.analysis.expressions import TracedCell
from spikenet.kernels.fields.layout import Layout
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion
from spikenet.model.decay import clocks_of
from spikenet.support.errors import ModelError
from spikenet.symbolic.columns import columns_of
from spikenet.symbolic.tracing.expressions import named
from spikenet.symbolic.tracing.traced_agent import TracedAgent


def relevant_columns(layout: Layout, criterion: Criterion) -> set[str]:
    """Return the fields, as results name them, that affect a rate, a spike or the criterion."""
    found: set[str] = set()
    for group in layout.groups:
        found |= _relevant_in_cell(group.classes, group.agents, criterion).keys()
    return found


def refuse_dependence_on_time(analysis: Analysis, criterion: Criterion) -> None:
    """Raise if a clock that no hook sets can affect a life, since there is then no QSD."""
    network = analysis.network
    states = (*network.neurons.distinct()[0], *network.synapses.distinct()[0])
    if not any(clocks_of(state[0]) for state in states) or analysis.refusal("compiled"):
        return
    for agents in dict.fromkeys(analysis.expressions):
        classes = agents[0].rates.subject.state[0], agents[1].rates.subject.state[0]
        for side, name in _relevant_in_cell(classes, agents, criterion).values():
            is_set = any(name in effect.changes for effect in agents[side].effects.values())
            if name in clocks_of(classes[side]) and not is_set:
                raise ModelError(
                    f"no hook sets the clock {classes[side].__name__}.{name}, so it tells the "
                    "time. A model whose rates or end depend on the time itself has no "
                    "quasi-stationary distribution, and no single extinction rate. Use replicate "
                    "for its survival"
                )


def _relevant_in_cell(
    classes: tuple[type, type], agents: TracedCell, criterion: Criterion
) -> dict[str, tuple[int, str]]:
    """Return the part of `columns_of` that has an effect."""
    tested, columns = _read_by(criterion), columns_of(*classes)
    fields = [
        _relevant_fields(agent, [n for c, (at, n) in columns.items() if at == side and c in tested])
        for side, agent in enumerate(agents)
    ]
    return {
        column: (side, name) for column, (side, name) in columns.items() if name in fields[side]
    }


def _read_by(criterion: Criterion) -> set[str]:
    names: set[str] = set()
    if isinstance(criterion, Condition):
        for comparison in criterion.comparisons():
            for _, term in comparison.excess.terms:
                names.update(term.selection)
                if term.field is not None:
                    names.add(term.field)
    return names


def _relevant_fields(agent: TracedAgent, tested: Iterable[str]) -> set[str]:
    """Start from the fields that rates and amounts read, and add all that can change those."""
    hooks = [*agent.rates.by_event.values(), *agent.effects.values()]
    found = set(tested).union(*(hook.value.inputs for hook in hooks))
    changes = [effect.changes for effect in agent.effects.values()]
    changes.append(agent.rates.flow.after(named("the time that passes")))
    waiting = list(found)
    while waiting:
        name = waiting.pop()
        sources = {source for new in changes if name in new for source in new[name].inputs}
        waiting += sources - found
        found |= sources
    return found
