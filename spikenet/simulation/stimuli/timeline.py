"""Check the list ``stimuli=`` against a network, and describe each stimulus."""

from collections.abc import Iterable, Mapping
from typing import Any

from spikenet.model.description.class_names import name_of
from spikenet.model.network import Network
from spikenet.simulation.stimuli.assignments import Action, Assignment
from spikenet.simulation.stimuli.drives import Drive
from spikenet.simulation.stimuli.following import FollowedField, Following
from spikenet.simulation.stimuli.given_spikes import GivenSpikes
from spikenet.support import validate

#: An item of ``stimuli=``.
Stimulus = Drive | Following | GivenSpikes | tuple[float, Action]
#: The checked stimuli that last from a `start` to a `stop`, and all that are no user's function.
Lasting = Drive | FollowedField | GivenSpikes
BuiltIn = Lasting | Assignment
#: A stimulus that was checked, after the time at which it acts or starts.
Timed = tuple[float, Action | Lasting]


def timed(stimuli: Iterable[Stimulus] | Stimulus | None, network: Network) -> list[Timed]:
    """Check some stimuli against a network. Those of one instant act in the order of the result."""
    items: Iterable[Any]
    if stimuli is None:
        items = []
    elif isinstance(stimuli, Mapping):
        items = stimuli.items()
    else:
        items = stimuli if isinstance(stimuli, Iterable) else [stimuli]
    found: list[Timed] = []
    for item in items:
        if isinstance(item, Following):
            found += [(field.start, field) for field in item.checked_for(network)]
        elif isinstance(item, Drive | GivenSpikes):
            if checked := item.checked_for(network):
                found.append((checked.start, checked))
        elif isinstance(item, tuple | list) and len(item) == 2 and callable(action := item[1]):
            action = action.checked_for(network) if isinstance(action, Assignment) else action
            found.append((validate.non_negative("the time of a stimulus", item[0]), action))
        else:
            raise TypeError(
                "stimuli must be a list of drives and of (time, action) pairs, as in "
                f"[drive(rate=8, start=0, stop=0.3), (0.5, excite())]; it has {item!r:.80}. "
                "The results of follow and inputs go in that list too, without a time"
            )
    # Sorting by the start would change the order in which a later sample meets another stimulus.
    if any(isinstance(what, FollowedField | GivenSpikes) for _, what in found):
        return found
    return sorted(found, key=lambda stimulus: stimulus[0])


def span_of(stimulus: Timed) -> tuple[float, float]:
    """Return the times at which a stimulus starts and stops. For an action they are the same."""
    time, what = stimulus
    return time, what.stop if isinstance(what, Lasting) else time


def in_words(stimulus: Timed, size: int) -> str:
    """Describe a stimulus for the record of a result. A hash stands for each of its arrays."""
    time, what = stimulus
    if isinstance(what, Lasting):
        return f"from {time!r} to {what.stop!r}: {what.in_words(size)}"
    return f"at {time!r}: {what.in_words(size) if isinstance(what, Assignment) else name_of(what)}"
