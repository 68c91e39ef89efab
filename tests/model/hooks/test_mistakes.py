"""What subclass authors get wrong ends in the right answer, or in a message that names it."""

import dataclasses
import itertools
import math
import random
import warnings

import attrs
import numpy as np
import pytest
from scipy import stats

import spikenet as sn
from spikenet.model import ModelError, SpikenetWarning
from spikenet.model.description.paper_parameters import Parameters, recognise

GENERATOR = np.random.default_rng(0)
SETTINGS = {"rng": GENERATOR}
CALLS = []
LOG = {"spikes": {"count": 0}}
TICKS = itertools.count()

TOOLS = {
    "Simulation": lambda net: sn.Simulation(net, rng=1).run(2),
    "replicate": lambda net: sn.replicate(net, 10, [1], rng=1, workers=1),
    "lump": sn.lump,
}


def network_of(cls, **fields):
    neuron, synapse = sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4)
    if issubclass(cls, sn.Neuron):
        return sn.Network.complete(5, cls(threshold=1, spike_rate=10, **fields), synapse)
    return sn.Network.complete(5, neuron, cls(**{"loss_rate": 4} | fields))


class CountsInDict(sn.Neuron):
    spikes = 0

    def reset(self):
        self.spikes += 1


@attrs.define(kw_only=True)
class CountsUnannotated(sn.Neuron):
    spikes = 0

    def reset(self):
        self.spikes += 1


class CountsFromInit(sn.Neuron):
    def __init__(self, **fields):
        super().__init__(**fields)
        self.spikes = 0


class CountsInClass(sn.Neuron):
    spikes = 0

    def reset(self):
        type(self).spikes += 1


class CountsInGlobal(sn.Neuron):
    def reset(self):
        CALLS.append(1)


class CountsInNestedGlobal(sn.Neuron):
    def reset(self):
        LOG["spikes"]["count"] += 1


class CountsInDefault(sn.Neuron):
    def reset(self, seen=[]):  # noqa: B006
        seen.append(1)


class CountsInIterator(sn.Neuron):
    def intensity(self):
        return next(TICKS)


class FieldWithoutDecorator(sn.Neuron):
    spikes: int = attrs.field(default=0)


class DefaultWithoutDecorator(sn.Synapse):
    facilitated: bool = False


@dataclasses.dataclass(init=False)
class Dataclass(sn.Neuron):
    spikes: int = 0


@attrs.define(kw_only=True)
class ListField(sn.Neuron):
    history: list = attrs.Factory(list)


@attrs.define(kw_only=True)
class ListInTuple(sn.Neuron):
    history: tuple = ([],)


@attrs.define(kw_only=True)
class GeneratorField(sn.Neuron):
    rng: object = GENERATOR


@attrs.define(kw_only=True)
class ForgetsSuper(sn.Neuron):
    def __attrs_post_init__(self):
        pass


class ReturnsInsteadOfAssigning(sn.Neuron):
    def receive(self, amount):
        return self.potential + amount


class TransmitsNothing(sn.Synapse):
    def transmit(self):
        super().transmit()


class IntensityWrites(sn.Neuron):
    def intensity(self):
        self.potential = 0
        return 1.0


class IntensityProperty(sn.Neuron):
    @property
    def intensity(self):
        return 1.0


class HookAsTransition(sn.Neuron):
    @sn.transition(rate=1)
    def reset(self):
        self.potential = 0


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize(
    ("cls", "message"),
    [
        (CountsInDict, "'spikes', which is not a field"),
        (CountsUnannotated, "not a field .*spikes"),
        (CountsFromInit, "'spikes', which is not a field"),
        (CountsInClass, "changes 'CountsInClass.spikes'"),
        (CountsInGlobal, "changes 'CALLS'"),
        (CountsInNestedGlobal, "changes 'LOG'"),
        (CountsInDefault, "changes 'default argument 1 of reset'"),
        (CountsInIterator, "changes 'TICKS'|two different results"),
        (FieldWithoutDecorator, "spikes is not a field.*attrs.define"),
        (DefaultWithoutDecorator, "facilitated = False would be ignored"),
        (Dataclass, "is a dataclass"),
        (ListField, "history holds a list"),
        (ListInTuple, "history holds a list"),
        (GeneratorField, "must not draw random numbers"),
        (ForgetsSuper, r"super\(\).__attrs_post_init__"),
        (ReturnsInsteadOfAssigning, "receive returned .* must assign"),
        (TransmitsNothing, "transmit must return the amount"),
        (IntensityWrites, "intensity changes the fields"),
        (IntensityProperty, "intensity must be a method"),
        (HookAsTransition, "reset cannot be a transition"),
    ],
)
def test_mistake_is_named(cls, message, tool):
    with pytest.raises(ModelError, match=message):
        TOOLS[tool](network_of(cls))


def test_default_without_annotation_is_refused_before_attrs_drops_it():
    with pytest.raises(ModelError, match="facilitated = False would be ignored"):

        @attrs.define(kw_only=True)
        class Off(sn.Synapse):
            facilitated = False


def imports_numpy():
    import numpy

    return numpy.random.default_rng().random()


class Noise:
    def __call__(self):
        return random.random()


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize(
    "draw",
    [
        random.random,
        lambda: random.random(),
        lambda: np.random.default_rng().random(),
        lambda: GENERATOR.random(),
        lambda: SETTINGS["rng"].random(),
        lambda: stats.uniform.rvs(),
        imports_numpy,
        Noise(),
    ],
)
def test_even_a_rare_random_draw_is_refused(draw, tool):
    class Failing(sn.Synapse):
        def transmit(self):
            return 0 if draw() < 1e-9 else super().transmit()

    with pytest.raises(ModelError, match=r"Failing\.transmit draws random numbers"):
        TOOLS[tool](network_of(Failing))


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("rate", [-1.0, math.nan, math.inf, None])
def test_bad_rate_names_hook_and_value(rate, tool):
    class Bad(sn.Neuron):
        def intensity(self):
            return 1.0 if self.potential else rate

    class Worse(sn.Synapse):
        @sn.transition(rate=lambda self: rate)
        def fade(self):
            pass

    with pytest.raises(ModelError, match=f"Bad.intensity .* is {rate}"):
        TOOLS[tool](network_of(Bad))
    with pytest.raises(ModelError, match=f"rate of Worse.fade .* is {rate}"):
        TOOLS[tool](network_of(Worse))


class Misspelt(sn.Neuron):
    def recieve(self, amount):
        pass


class Misplaced(sn.Neuron):
    def transmit(self):
        return 2


@attrs.define(kw_only=True)
class FrozenRate(sn.Neuron):
    leak_rate: float = 1.5

    @sn.transition(rate=leak_rate)
    def leak(self):
        self.potential = 0


@pytest.mark.parametrize(
    ("cls", "message"),
    [
        (Misspelt, "recieve is never called: did you mean receive"),
        (Misplaced, "transmit is a synapse's hook"),
        (FrozenRate, "did you mean rate=lambda self: self.leak_rate"),
    ],
)
def test_code_that_can_have_no_effect_gets_a_warning(cls, message):
    with pytest.warns(SpikenetWarning, match=message):
        sn.Simulation(network_of(cls))


def test_harmless_habits_pass():
    gains = {0: 0.0, 1: 1.0}

    class Constants(sn.Neuron):
        gain: float = 3.0

        def intensity(self):
            return self._intensity() * np.exp(0)

        def _intensity(self):
            return self.spike_rate * self.gain * gains[self.potential]

    @attrs.define(kw_only=True, slots=False)
    class Promoted(Constants):
        gain: float = 2.0
        potential: int = 1
        label: tuple = ("a", 1)

    with warnings.catch_warnings(action="error"):
        assert recognise(network_of(Constants)) == Parameters(5, 1, 30, 4)
        assert recognise(network_of(Promoted, gain=5)) == Parameters(5, 1, 50, 4)


@pytest.mark.parametrize("by_action", [False, True])
def test_a_variable_that_changes_under_a_run_is_named(by_action):
    drug = {"dose": 1.0}

    class Drugged(sn.Neuron):
        def intensity(self):
            return drug["dose"] * super().intensity()

    sim = sn.Simulation(network_of(Drugged), rng=1).run(0.1)
    if by_action:
        sim.schedule(0.2, lambda net: drug.update(dose=0.0))
    else:
        drug["dose"] = 0.0
    with pytest.raises(ModelError, match="Drugged reads 'drug'"):
        sim.run(1)
    assert sim.time <= 0.2
    assert sn.Simulation(network_of(Drugged)).extinct
