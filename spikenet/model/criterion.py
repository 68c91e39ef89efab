"""What extinct means: doomed, silent, or a condition."""

from typing import Literal

from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.parser import read_condition
from spikenet.support.errors import ModelError

Criterion = Literal["doomed", "silent"] | Condition
#: What a user may give: a criterion, a condition as text, or None for the model's default.
Given = str | Condition | None


def choose_criterion(criterion: Given, paper: bool, *, graph: bool = False) -> Criterion:
    """Settle what extinct means. Only a caller that has the chain's `graph` can always doom."""
    if isinstance(criterion, Condition):
        return criterion
    if isinstance(criterion, str) and not criterion.strip().isalpha():
        return read_condition(criterion)
    if not isinstance(criterion, str | None) or criterion not in (None, "doomed", "silent"):
        raise ValueError(
            "criterion must be 'doomed', 'silent' or a condition such as "
            f"count(facilitated=True) <= 3, not {criterion!r}"
        )
    if criterion == "silent" or (criterion is None and not paper):
        return "silent"
    if not paper and not graph:
        raise ModelError(
            "criterion='doomed' is known in closed form for the paper's model only. "
            "Use criterion='silent', or qsd(method='exact'), which finds it from the whole chain"
        )
    return "doomed"


def fate(criterion: Criterion) -> str:
    """Return the word for a network that is extinct, as in "doomed at time 3"."""
    return "extinct" if isinstance(criterion, Condition) else criterion


def meaning(criterion: Criterion) -> str:
    """Say what extinct means."""
    if isinstance(criterion, Condition):
        return f"{criterion}, or silent if that comes first"
    spikes = "no spike" if criterion == "silent" else "only finitely many spikes"
    return f"{criterion}: {spikes} can follow"
