"""What extinct means: doomed, silent, or a condition. With "never", no run is ever extinct."""

from typing import Literal

from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.parser import read_condition
from spikenet.support.errors import ModelError

Criterion = Literal["doomed", "silent", "never"] | Condition
#: What a user may give: a criterion, a condition as text, or None for the model's default.
CriterionLike = str | Condition | None


def choose_criterion(
    criterion: CriterionLike, paper: bool, *, whole_chain: bool = False, never: bool = False
) -> Criterion:
    """Settle what extinct means.

    "doomed" needs the model to be the `paper`'s, or the caller to have the `whole_chain` of states,
    in which it can be found for any model. "never" is refused unless the caller passes `never`.
    """
    if isinstance(criterion, Condition):
        return criterion
    if isinstance(criterion, str) and not criterion.strip().isalpha():
        return read_condition(criterion)
    if isinstance(criterion, str) and criterion == "never":
        if not never:
            raise ValueError(
                "'never' is a criterion for simulations and replicates only: it lets no run end, "
                "so there is no extinction to find. Use criterion='silent' or a condition here"
            )
        return "never"
    if not isinstance(criterion, str | None) or criterion not in (None, "doomed", "silent"):
        words = "'doomed', 'silent', 'never'" if never else "'doomed', 'silent'"
        raise ValueError(
            f"criterion must be {words} or a condition such as "
            f"count(facilitated=True) <= 3, not {criterion!r}"
        )
    if criterion == "silent" or (criterion is None and not paper):
        return "silent"
    if not paper and not whole_chain:
        raise ModelError(
            "criterion='doomed' is known in closed form for the paper's model only. Use "
            "criterion='silent' or a condition. For another model, only the exact solver can find "
            "the doomed states, and only if the model has finitely many states and no delays"
        )
    return "doomed"


def fate(criterion: Criterion) -> str:
    """Return the word for a network that is extinct, as in "doomed at time 3"."""
    return "extinct" if isinstance(criterion, Condition) or criterion == "never" else criterion


def meaning(criterion: Criterion) -> str:
    """Say what extinct means."""
    if isinstance(criterion, Condition):
        return f"{criterion}, or silent if that comes first"
    if criterion == "never":
        return "nothing here: with the criterion 'never', no run ends"
    spikes = "no spike" if criterion == "silent" else "only finitely many spikes"
    return f"{criterion}: {spikes} can follow"
