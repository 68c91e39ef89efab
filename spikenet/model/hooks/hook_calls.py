"""Call one hook on a copy of an agent, and check what it returns.

Every engine that runs hooks as Python calls them through this module.
"""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from spikenet.model.agent import transitions_of
from spikenet.model.graph import as_amount
from spikenet.model.hooks.agent_state import DECLARE, State, capture, restore
from spikenet.model.neuron import Neuron
from spikenet.support import validate
from spikenet.support.errors import ModelError


def rates_of(cls: type) -> dict[str, Callable[[Any], float]]:
    """Return the rate of each kind of event of a class. The first of a neuron is its "spike"."""
    if issubclass(cls, Neuron):
        return {"spike": cls.intensity, **transitions_of(cls)}
    return transitions_of(cls)


def rate_hook(kind: str) -> str:
    """Return the name of the hook that gives the rate of a kind of event."""
    return "intensity" if kind == "spike" else kind


def effect_hook(kind: str) -> str:
    """Return the name of the hook that carries out a kind of event."""
    return "reset" if kind == "spike" else kind


def call_hook(state: State, hook: str, *args: float) -> tuple[float, State]:
    """Call `receive`, `reset`, `transmit` or a transition; return the amount sent, and the agent.

    Only `transmit` sends an amount other than 0. The caller must arrange for draws to be answered.
    """
    agent = restore(state)
    answer = _answer_of(agent, hook, getattr(state[0], hook), *args)
    after = capture(agent)
    if hook != "transmit":
        if answer is None:
            return 0, after
        raise ModelError(
            f"{state[0].__name__}.{hook} returned {answer!r}, which nothing would use. "
            "It must assign to the agent's fields and return None"
        )
    is_number = type(answer) in (int, float) or isinstance(answer, numbers.Real)
    if not is_number or not math.isfinite(answer):
        raise ModelError(
            f"{state[0].__name__}.transmit must return the amount to deliver, but "
            f"returned {answer!r} for {restore(state)!r}"
        )
    return as_amount(answer), after


def call_rate(state: State, kind: str, function: Callable[[Any], float]) -> float:
    """Return the rate of one kind of event, and check that asking for it changes no field."""
    agent = restore(state)
    rate = _answer_of(agent, rate_hook(kind), function)
    if capture(agent) != state:
        raise ModelError(
            f"{_title(state, kind)} changes the fields of {restore(state)!r}; it may only read"
        )
    return _checked_rate(rate, state, kind)


def call_rates(state: State, functions: dict[str, Callable[[Any], float]]) -> list[float]:
    """Return all rates of an agent whose hooks have already passed the check of `call_rate`."""
    agent = restore(state)
    return [
        _checked_rate(_answer_of(agent, rate_hook(kind), function), state, kind)
        for kind, function in functions.items()
    ]


def _answer_of(agent: Any, hook: str, function: Callable[..., Any], *args: float) -> Any:
    """Call a hook, and return its answer as a value of Python with no unit."""
    try:
        answer = function(agent, *args)
    except AttributeError as error:
        name = type(agent).__name__
        if repr(name) not in str(error) and error.obj is not agent:
            raise
        raise ModelError(
            f"{name}.{hook} uses an attribute that is not a field ({error}): {DECLARE}"
        ) from error
    except TypeError as error:
        fields = ("threshold", "spike_rate", "loss_rate")
        missing = [name for name in fields if getattr(agent, name, 0) is None]
        if not missing or "NoneType" not in str(error):
            raise
        raise ModelError(
            f"{type(agent).__name__}.{hook} fails on a None ({error}). If it reads "
            f"{' or '.join(missing)}, give that argument a value when you create the neuron or "
            "synapse"
        ) from error
    if type(answer) in validate.SIMPLE:
        return answer
    if isinstance(answer, np.generic):
        return answer.item()
    return validate.plain(validate.unitless(f"what {type(agent).__name__}.{hook} returns", answer))


def _checked_rate(rate: Any, state: State, kind: str) -> float:
    if (type(rate) is float or isinstance(rate, numbers.Real)) and 0 <= float(rate) < math.inf:
        return float(rate)
    raise ModelError(
        f"{_title(state, kind)} must be a finite rate of at least 0, but is {rate!r} for "
        f"{restore(state)!r}"
    )


def _title(state: State, kind: str) -> str:
    name = state[0].__name__
    return f"{name}.intensity" if kind == "spike" else f"the rate of {name}.{kind}"
