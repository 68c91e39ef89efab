"""Chance in hooks. A hook is replayed with each answer in turn, which lists all its outcomes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from spikenet.support import validate
from spikenet.support.errors import ModelError

Option = TypeVar("Option")
#: Picks the place of one of some probabilities.
Answer = Callable[[list[Any]], int]

# One call of a hook may make so many random draws, and may have so many possible outcomes.
_MOST_DRAWS, _MOST_WAYS = 200, 100_000
# Probabilities may miss a sum of 1 by this much, as ones that were computed do.
_ROUNDING = 1e-9

_answer: ContextVar[Answer | None] = ContextVar("answer", default=None)


def chance(probability: float) -> bool:
    """Return True with this probability. Use it for a random choice inside a hook.

    Examples
    --------
    >>> import spikenet as sn
    >>> class Unreliable(sn.Synapse):
    ...     def transmit(self):
    ...         amount = super().transmit()
    ...         return amount if sn.chance(0.8) else 0
    """
    return _drawer("chance")([probability, 1 - _number(probability)]) == 0


def choose(options: Mapping[Option, float]) -> Option:
    """Return one of several values at random. Use it for a random choice inside a hook.

    Give a dict that maps each possible value to its probability.

    Examples
    --------
    >>> import spikenet as sn
    >>> class Quantal(sn.Synapse):
    ...     def transmit(self):
    ...         return super().transmit() * sn.choose({0: 0.2, 1: 0.5, 2: 0.3})
    """
    answer = _drawer("choose")
    if not isinstance(options, Mapping) or not options:
        raise ModelError(f"choose takes a dict like {{0: 0.2, 1: 0.8}}, not {options!r}")
    return list(options)[answer([_number(value) for value in options.values()])]


class answering:  # A class is several times faster to enter than a generator.
    """Let a function answer the draws of the hooks that are called within a ``with`` block."""

    def __init__(self, answer: Answer | None) -> None:
        self._answer = answer

    def __enter__(self) -> None:
        self._token = _answer.set(self._answer)

    def __exit__(self, *_: object) -> None:
        _answer.reset(self._token)


def outcomes_of(name: str, hook: Callable[[], Option]) -> list[tuple[float, Option]]:
    """Call a hook once for each way through its draws; return each probability and result."""
    found: list[tuple[float, Option]] = []
    #: The answers that lead to a way which has not been taken yet, and their probability.
    waiting: list[tuple[tuple[int, ...], float]] = [((), 1.0)]
    script: tuple[int, ...] = ()
    probability, drawn = 1.0, 0

    def answer(given: list[Any]) -> int:
        nonlocal drawn, script, probability
        if drawn == len(script):
            if drawn == _MOST_DRAWS or len(found) + len(waiting) > _MOST_WAYS:
                raise _endless(name)
            shares = checked(name, given)
            ways = [((*script, k), probability * p) for k, p in enumerate(shares) if p]
            script, probability = ways[0]
            waiting.extend(ways[:0:-1])
        drawn += 1
        return script[drawn - 1]

    token = _answer.set(answer)
    try:
        while waiting:
            (script, probability), drawn = waiting.pop(), 0
            result = hook()
            found.append((probability, result))
    finally:
        _answer.reset(token)
    return found


def drawing(name: str, uniform: Callable[[], float]) -> Answer:
    """Return what answers each draw of the hook `name` at random, from one uniform number."""

    def answer(given: list[Any]) -> int:
        shares, point = checked(name, given), uniform()
        possible = [k for k, share in enumerate(shares) if share]
        for k in possible:
            point -= shares[k]
            if point < 0:
                return k
        return possible[-1]

    return answer


def checked(name: str, given: list[Any]) -> list[float]:
    """Return probabilities that add up to 1, or raise."""
    shares = [float(share) for share in given]
    if not all(-_ROUNDING <= share <= 1 + _ROUNDING for share in shares):
        raise ModelError(f"{name} draws with {shares}, but a probability lies between 0 and 1")
    if abs((whole := math.fsum(shares)) - 1) > _ROUNDING:
        raise ModelError(f"{name} draws with {shares}, which add up to {whole:.12g} and not to 1")
    return [max(share, 0) / whole for share in shares]


def _drawer(name: str) -> Answer:
    if (answer := _answer.get()) is None:
        raise ModelError(
            f"{name} may be used only in receive, reset, transmit or a transition, and only when "
            "spikenet calls that hook. A rate cannot be random: multiply the rate by the "
            "probability instead"
        )
    return answer


def _number(probability: Any) -> Any:
    if isinstance(probability, validate.Unknown):
        return probability.plain()
    probability = validate.unitless("a probability", probability)
    probability = validate.plain(probability)
    if not hasattr(probability, "__float__") or np.ndim(probability):
        raise ModelError(f"a probability must be a number, not {probability!r}")
    return probability


def _endless(name: str) -> ModelError:
    return ModelError(
        f"{name} draws without end: one call of a hook may make up to {_MOST_DRAWS} random draws, "
        f"and may have up to {_MOST_WAYS:,} possible outcomes. Limit the loop, or draw its result "
        "at once with choose"
    )
