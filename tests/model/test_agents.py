"""The stock agents, `transition`, and what they accept."""

import math

import attrs
import numpy as np
import pytest

import spikenet as sn
from spikenet.model.agent import transitions_of


@pytest.mark.parametrize(("potential", "intensity", "raised"), [(0, 0, 1), (2, 0, 3), (3, 10, 3)])
def test_neuron_follows_the_paper(potential, intensity, raised):
    neuron = sn.Neuron(threshold=3, spike_rate=10, potential=potential)
    assert neuron.intensity() == intensity
    neuron.receive(1)
    assert neuron.potential == raised
    neuron.reset()
    neuron.receive(-1)
    assert neuron.potential == 0


@pytest.mark.parametrize(("facilitated", "amount", "rate"), [(True, 1, 4), (False, 0, 0)])
def test_synapse_follows_the_paper(facilitated, amount, rate):
    synapse = sn.Synapse(loss_rate=4, facilitated=facilitated)
    assert transitions_of(sn.Synapse)["lose_facilitation"](synapse) == rate
    assert synapse.transmit() == amount
    assert synapse.facilitated is True
    synapse.lose_facilitation()
    assert synapse.facilitated is False


def test_default_start_is_the_papers():
    assert sn.Neuron(threshold=7, spike_rate=1).potential == 7
    assert sn.Synapse(loss_rate=1).facilitated is True


def test_numpy_scalars_are_ordinary_input():
    neuron = sn.Neuron(threshold=np.float32(3), spike_rate=np.int8(2), potential=np.uint8(1))
    assert [type(value) for value in attrs.astuple(neuron)] == [int, float, int]
    assert attrs.astuple(sn.Synapse(loss_rate=np.array(4), facilitated=np.False_)) == (4, False)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("spike_rate", bad) for bad in (-1.5, math.nan, math.inf, "fast")),
        *(("threshold", bad) for bad in (-1, 2.5, math.nan, True)),
        *(("potential", bad) for bad in (-1, 4, 0.5)),
    ],
)
def test_bad_neuron_names_argument_and_value(name, value):
    with pytest.raises((ValueError, TypeError), match=f"{name} .*{value}"):
        sn.Neuron(**{"threshold": 3, "spike_rate": 1} | {name: value})
    neuron = sn.Neuron(threshold=3, spike_rate=1)
    with pytest.raises((ValueError, TypeError), match=f"{name} .*{value}"):
        setattr(neuron, name, value)


@pytest.mark.parametrize(
    ("name", "value"),
    [("loss_rate", -2), ("loss_rate", math.nan), ("loss_rate", math.inf), ("facilitated", 2)],
)
def test_bad_synapse_names_argument_and_value(name, value):
    with pytest.raises(ValueError, match=f"{name} .*{value}"):
        sn.Synapse(**{"loss_rate": 1} | {name: value})


def test_constant_rate_is_checked_at_once():
    with pytest.raises(ValueError, match="rate must be at least 0, not -3"):
        sn.transition(rate=-3)


def test_decorating_a_parents_method_leaves_the_parent_alone():
    class Hasty(sn.Synapse):
        lose_facilitation = sn.transition(rate=99)(sn.Synapse.lose_facilitation)

    assert transitions_of(Hasty)["lose_facilitation"](Hasty(loss_rate=4)) == 99
    assert transitions_of(sn.Synapse)["lose_facilitation"](sn.Synapse(loss_rate=4)) == 4


def test_super_works_in_a_transition_of_an_attrs_class():
    @attrs.define(kw_only=True)
    class Counting(sn.Synapse):
        lost: bool = False

        @sn.transition(rate=2)
        def lose_facilitation(self):
            super().lose_facilitation()
            self.lost = True

    synapse = Counting(loss_rate=1)
    synapse.lose_facilitation()
    assert (synapse.facilitated, synapse.lost) == (False, True)
