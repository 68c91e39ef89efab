"""One Python function that does all that an input needs in a neuron whose fields move.

It moves the fields to the time of the input, applies `receive`, and bounds the new rates. That is
several times faster than making an agent and calling its hooks. The function is made from the
traced hooks, so it does the same operations as they do.
"""

from collections.abc import Callable
from typing import Any

from spikenet.model.hooks.agent_state import field_names
from spikenet.symbolic.tracing.expressions import (
    INFINITY,
    ZERO,
    as_function,
    fold,
    named,
    node,
    substituted,
)
from spikenet.symbolic.tracing.trace import AMOUNT, Role, Subject
from spikenet.symbolic.tracing.traced_agent import Rates

#: It takes the age of the neuron's state, the amount, a window of time, and then every field. It
#: returns every field, and then a bound of the sum of the rates within the window. The bound is
#: infinite or NaN if `receive` would raise, or would give a field that is not finite.
InputFormula = Callable[..., tuple[Any, ...]]

_AGE, _WINDOW = "(age)", "(window)"


def input_formula(subject: Subject) -> InputFormula | None:
    """Return the function; or None if `receive` draws, or changes a field that does not move."""
    neuron_class: Any = subject.state[0]
    rates = Rates.of(subject)
    effect = subject.trace("receive", neuron_class.receive, Role.RECEIVE)
    if effect.draws or effect.is_in_32_bits or not set(effect.changes) <= set(rates.flow.fields):
        return None
    names = field_names(neuron_class)
    bounds = substituted(rates.bounds(named(_WINDOW)), effect.changes)
    bound = fold("add", (node("max", bound, 0) for bound in bounds), ZERO)
    for value in effect.changes.values():
        bound = node("where", node("lt", node("abs", value), INFINITY), bound, INFINITY)
    bound = node("where", effect.fault, INFINITY, bound)
    fields = [effect.changes.get(name, named(name)) for name in names]
    roots = substituted([*fields, bound], rates.flow.after(named(_AGE)))
    return as_function(tuple(roots), (_AGE, AMOUNT, _WINDOW, *names))
