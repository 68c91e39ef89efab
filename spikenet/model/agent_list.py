"""The neurons, or the synapses, of a network."""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from spikenet.model.hooks.agent_state import State, capture, fields_of, restore
from spikenet.model.hooks.hook_cache import HookCache
from spikenet.model.neuron import Neuron
from spikenet.support.array_types import Ints
from spikenet.support.errors import ModelError

Agent = TypeVar("Agent")


class AgentList(Sequence[Agent], Generic[Agent]):
    """A fixed-length list of agents, each of which may be read, changed or replaced.

    It stores one number for each agent, that of its state in a cache, and makes the object when it
    is first asked for. So a million alike neurons are cheap, and a spike reaches them all in one
    array operation. An object that was handed out stays the agent: `absorb` reads the user's
    changes from it, and `refresh` writes the simulation's changes to it.
    """

    def __init__(self, base: type[Agent], states: Iterable[State], which: Ints) -> None:
        self.base = base
        self.cache = HookCache()
        self.numbers = np.array([self.cache.number(s) for s in states], dtype=np.intp)[which]
        #: Agents that the user changed, each with the state that it had before.
        self.edits: dict[int, int] = {}
        self._objects: dict[int, Agent] = {}
        #: The state that each of these objects had when it was last in step with the list.
        self._synced: dict[int, State] = {}

    @classmethod
    def of(cls, base: type[Agent], agents: Iterable[Agent], which: Ints) -> "AgentList[Agent]":
        """Make the list whose agent i is a copy of ``agents[which[i]]``."""
        return cls(base, [_checked(base, agent) for agent in agents], which)

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, index: int) -> Agent: ...
    @overload
    def __getitem__(self, index: slice) -> list[Agent]: ...
    def __getitem__(self, index: int | slice) -> Agent | list[Agent]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        i = self._position(index)
        if i not in self._objects:
            self._synced[i] = self.state_of(i)
            self._objects[i] = restore(self._synced[i])
        return self._objects[i]

    def __setitem__(self, index: int, agent: Agent) -> None:
        i = self._position(index)
        self._objects[i] = restore(_checked(self.base, agent))
        self._synced[i] = self.state_of(i)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, AgentList):
            return NotImplemented
        (mine, which), (theirs, their_which) = self.distinct(), other.distinct()
        place = {state: i for i, state in enumerate(mine)}
        return np.array_equal(which, np.array([place.get(s, -1) for s in theirs])[their_which])

    def __repr__(self) -> str:
        names = sorted({state[0].__name__ for state in self.distinct()[0]})
        return f"<{len(self)} × {' or '.join(names)}>"

    def state_of(self, i: int) -> State:
        """Return the state of one agent, without any edit that has not been absorbed."""
        state: State = self.cache.states[self.numbers.item(i)]
        return state

    def absorb(self) -> None:
        """Take in what the user did to the objects that were handed out."""
        for i, agent in self._objects.items():
            if (state := capture(agent)) != self._synced[i]:
                _check_range(agent)
                self.edits.setdefault(i, self.numbers.item(i))
                self.numbers[i], self._synced[i] = self.cache.number(state), state

    def refresh(self) -> None:
        """Bring the objects that were handed out up to date with `numbers`."""
        for i, agent in self._objects.items():
            if (state := self.state_of(i)) != self._synced[i]:
                restore(state, agent)
                self._synced[i] = state

    def distinct(self) -> tuple[list[State], NDArray[np.intp]]:
        """Return the states that are present, and for each agent the place of its own."""
        self.absorb()
        present = np.bincount(self.numbers) > 0
        states = [self.cache.states[number] for number in np.flatnonzero(present)]
        return states, (np.cumsum(present) - 1)[self.numbers]

    def values(self, name: str) -> NDArray[Any]:
        """Return one field of every agent."""
        states, which = self.distinct()
        return np.array([fields_of(state)[name] for state in states])[which]

    def copy(self) -> "AgentList[Agent]":
        """Return independent agents in the same states."""
        twin = AgentList(self.base, *self.distinct())
        twin.cache.trust_as(self.cache)
        return twin

    def change(self, chosen: Ints, change: Callable[[State], State]) -> None:
        """Edit many agents at once, without making their objects."""
        self.absorb()
        present, which = np.unique(self.numbers[chosen], return_inverse=True)
        changed = [self.cache.number(change(self.cache.states[number])) for number in present]
        for i in chosen.tolist():
            self.edits.setdefault(i, self.numbers.item(i))
        self.numbers[chosen] = np.array(changed, dtype=np.intp)[which]
        self.refresh()

    def forget(self) -> None:
        """Start a new cache that holds only the present states."""
        self.refresh()
        fresh = self.copy()
        fresh.cache.outside = self.cache.outside
        self.cache, self.numbers = fresh.cache, fresh.numbers

    def _position(self, index: int) -> int:
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"index {index} is out of range for {len(self)} neurons")
        return operator.index(index) % len(self)


def _checked(base: type, agent: Any) -> State:
    if not isinstance(agent, base):
        name = base.__name__
        raise TypeError(f"{name.lower()} must be an instance of {name}, not {agent!r}")
    state = capture(agent)
    if getattr(agent, "potential", 0) is None:
        raise ModelError(
            f"{type(agent).__name__}.potential is None: an __attrs_post_init__ of your own must "
            "call super().__attrs_post_init__()"
        )
    _check_range(agent)
    return state


def _check_range(agent: Any) -> None:
    # Lowering the threshold can leave the potential above it. A subclass may mean to.
    if type(agent) is Neuron:
        agent._in_range(agent.potential)
