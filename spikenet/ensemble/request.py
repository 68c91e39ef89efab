"""What a call of `replicate` asks for, after its arguments have been checked."""

from typing import Protocol, runtime_checkable

import attrs
import numpy as np

from spikenet.ensemble.recording.spike_budget import SpikeBudget
from spikenet.lumping.tables.end_rule import Ending
from spikenet.model.description.same_model import Outline
from spikenet.simulation.stimuli import Timed
from spikenet.support.array_types import Floats, Ints


@runtime_checkable
class StartLaw(Protocol):
    """What `replicate` needs of a quasi-stationary distribution to start from it."""

    @property
    def probabilities(self) -> Floats:
        """The probability of each of its states."""

    def starts(self, model: Outline, uniforms: Floats) -> Ints:
        """Map numbers of [0, 1) to states of a network's model."""

    def placements(self, model: Outline, cells: Ints, uniforms: Floats) -> Ints:
        """Map rows of N + 1 such numbers to the cell of each neuron, given any one placement."""


@attrs.frozen(eq=False)
class Request:
    """When to observe the replicates, what to keep, what ends them, and what is done to them."""

    times: Floats
    seed: int
    keep_states: bool
    ending: Ending
    stimuli: list[Timed] = attrs.field(factory=list)
    replicates: int = 1
    #: The law from which each replicate draws its start. None stands for the network's own state.
    start: StartLaw | None = None
    #: The memory that the spikes may take. None means that they are not recorded.
    spikes: SpikeBudget | None = None
    #: The neurons whose fields are recorded at the times.
    watched: Ints = attrs.field(factory=lambda: np.zeros(0, dtype=np.int64))

    @property
    def needs_neurons(self) -> bool:
        """Whether the engine must know single neurons, and not only head counts."""
        return self.spikes is not None or len(self.watched) > 0
