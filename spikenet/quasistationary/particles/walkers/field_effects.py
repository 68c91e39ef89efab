"""Which fields of a compiled model can have an effect on its life.

A field that only keeps a record, such as a count of spikes, may grow for ever in a network that has
long settled. The particle solver must not wait for it.
"""

from collections.abc import Iterable

from spikenet.kernels.fields.layout import Layout
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion
from spikenet.symbolic.columns import columns_of
from spikenet.symbolic.tracing.expressions import named
from spikenet.symbolic.tracing.traced_agent import TracedAgent


def relevant_columns(layout: Layout, criterion: Criterion) -> set[str]:
    """Return the fields, as results name them, that affect a rate, a spike or the criterion."""
    tested, found = _read_by(criterion), set()
    for group in layout.groups:
        columns = columns_of(*group.classes)
        for side, agent in enumerate(group.agents):
            of_agent = {column: name for column, (at, name) in columns.items() if at == side}
            fields = _relevant_fields(agent, [of_agent[c] for c in tested if c in of_agent])
            found |= {column for column, name in of_agent.items() if name in fields}
    return found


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
    hooks = [*agent.rates.clocks.values(), *agent.effects.values()]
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
