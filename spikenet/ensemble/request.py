"""What every replicate is asked for."""

import attrs

from spikenet.lumping.tables.end_rule import Ending
from spikenet.simulation.stimuli import Timed
from spikenet.support.array_types import Floats


@attrs.frozen(eq=False)
class Request:
    """When to observe, what to keep, what ends a run, and what is done to it from outside."""

    times: Floats
    seed: int
    keep_states: bool
    ending: Ending
    stimuli: list[Timed] = attrs.field(factory=list)
