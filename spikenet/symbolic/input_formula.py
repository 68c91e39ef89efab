"""One Python function that does all that an input needs in a neuron whose fields move.

It moves the fields to the time of the input, applies `receive`, and bounds the new rates. That is
several times faster than making an agent and calling its hooks. The function is made from the
traced hooks, so it does the same operations as they do.
"""

import functools
from collections.abc import Callable
from typing import Any

from spikenet.model.hooks.agent_state import field_names
from spikenet.symbolic.tracing.expressions import (
    INFINITY,
    ZERO,
    Node,
    PythonCode,
    fold,
    named,
    node,
    substituted,
)
from spikenet.symbolic.tracing.trace import AMOUNT, Role, Subject
from spikenet.symbolic.tracing.traced_agent import Rates, TracedAgent

Values = tuple[Any, ...]
#: It takes the fields of a neuron, their age, an amount, and a window of time. It returns the new
#: fields, and a bound of the sum of the rates within the window. If that bound is infinite or NaN,
#: the hooks must do the input in Python. That is so wherever they might raise an error.
InputFormula = Callable[[Values, float, float, float], tuple[Values, float]]

_AGE, _WINDOW = "(age)", "(window)"


def input_formula(subject: Subject) -> InputFormula | None:
    """Return the function; or None if `receive` draws, or changes a field that does not move."""
    neuron_class: Any = subject.state[0]
    rates = Rates.of(subject)
    effect = subject.trace("receive", neuron_class.receive, Role.RECEIVE)
    if effect.draws or effect.is_in_32_bits or not set(effect.changes) <= set(rates.flow.fields):
        return None
    names = field_names(neuron_class)
    (bound,) = substituted([_total_bound(rates)], effect.changes)
    for value in effect.changes.values():
        bound = node("where", node("lt", node("abs", value), INFINITY), bound, INFINITY)
    bound = node("where", effect.fault, INFINITY, bound)
    fields = [effect.changes.get(name, named(name)) for name in names]
    roots = substituted([*fields, bound], rates.flow.after(named(_AGE)))
    return _as_formula(tuple(roots), names)


def _total_bound(rates: Rates) -> Node:
    """Return a bound of the sum of the rates, which is infinite if one of them is invalid now."""
    smooth = TracedAgent(rates, effects={}).smooth
    total = fold("add", rates.bounds(named(_WINDOW), smooth), ZERO)
    # With a bound of 0, no candidate would come to show the error.
    for rate in rates.by_event.values():
        is_valid = node("and", node("not", rate.fault), node("le", 0, rate.value))
        total = node("where", is_valid, total, INFINITY)
    return total


@functools.lru_cache(maxsize=256)
def _as_formula(roots: tuple[Node, ...], names: tuple[str, ...]) -> InputFormula:
    code = PythonCode.of(roots, (*names, _AGE, AMOUNT, _WINDOW))
    *fields, age, amount, window = code.inputs
    *after, bound = code.results
    return code.function(
        f"values, {age}, {amount}, {window}",
        returns=f"({', '.join(after)},), {bound}",
        opening=f"{', '.join(fields)}, = values",
    )
