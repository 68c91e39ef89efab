"""Overriding works, and the paper's model is known by its behaviour and not by its classes."""

import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.model import ModelError
from spikenet.model.description.paper_parameters import recognise
from spikenet.variants import LeakyNeuron


def network_of(cls, **fields):
    neuron, synapse = sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4)
    if issubclass(cls, sn.Neuron):
        return sn.Network.complete(5, cls(threshold=1, spike_rate=10, **fields), synapse)
    return sn.Network.complete(5, neuron, cls(**{"loss_rate": 4} | fields))


def test_hook_overridden_without_a_decorator_works():
    class Twice(sn.Neuron):
        def intensity(self):
            return 2 * super().intensity()

    subclassed, stock = network_of(Twice), paper_network(5, 1, 4, spike_rate=20)
    assert (
        sn.Simulation(subclassed, rng=1).run(2).spikes == sn.Simulation(stock, rng=1).run(2).spikes
    )
    runs = [sn.replicate(net, 10, [1], rng=1) for net in (subclassed, stock)]
    assert np.array_equal(runs[0].extinction_times, runs[1].extinction_times)


def test_inherited_transition_can_be_switched_off_or_given_another_rate_or_effect():
    class Never(sn.Synapse):
        lose_facilitation = None

    class Faster(sn.Synapse):
        @sn.transition(rate=lambda self: 3 * self.loss_rate * self.facilitated)
        def lose_facilitation(self):
            super().lose_facilitation()

    class Again(Never):
        def lose_facilitation(self):
            self.facilitated = False

    class Drip(LeakyNeuron):
        def leak(self):
            self.potential -= 1

    rates = [recognise(network_of(cls)).loss_rate for cls in (Never, Faster, Again)]
    assert rates == [0, 12, 4]
    assert sn.Simulation(network_of(Never), rng=1).run(3).spikes.efficient.all()
    drip = sn.Network([Drip(threshold=5, spike_rate=0)], Never(loss_rate=4))
    sim = sn.Simulation(drip, rng=1)
    assert [event.kind for event in iter(sim.step, None)] == ["leak"] * 5


class StrongSynapse(sn.Synapse):
    def transmit(self):
        return 2 * super().transmit()


class SoftReset(sn.Neuron):
    def reset(self):
        self.potential -= 1


class Sticky(sn.Neuron):
    def receive(self, amount):
        if self.potential != 37:
            super().receive(amount)


@pytest.mark.parametrize(
    ("neuron", "synapse"),
    [(sn.Neuron, StrongSynapse), (SoftReset, sn.Synapse), (Sticky, sn.Synapse)],
)
def test_a_subclass_that_differs_anywhere_is_not_the_papers(neuron, synapse):
    net = sn.Network.complete(60, neuron(threshold=50, spike_rate=10), synapse(loss_rate=4))
    assert recognise(net) is None
    assert sn.replicate(net, 10, [1], rng=1).engine == "table"


def test_patched_stock_classes_or_one_odd_neuron_are_not_the_papers(monkeypatch):
    net = paper_network(5, 2, 4)
    net.neurons[3].spike_rate = 9
    assert recognise(net) is None
    monkeypatch.setattr(sn.Neuron, "reset", SoftReset.reset)
    assert recognise(paper_network(5, 2, 4)) is None


def test_a_rate_that_is_a_method_can_be_overridden():
    class Parent(sn.Synapse):
        def speed(self):
            return 1.0 * self.facilitated

        @sn.transition(rate=speed)
        def lose_facilitation(self):
            self.facilitated = False

    class Child(Parent):
        def speed(self):
            return 7 * super().speed()

    class Wrong(Parent):
        speed = 3.0

    assert [recognise(network_of(cls)).loss_rate for cls in (Parent, Child)] == [1, 7]
    with pytest.raises(ModelError, match="speed is the rate of a transition"):
        sn.Simulation(network_of(Wrong))


def logged(method):
    return lambda self: method(self)


@pytest.mark.parametrize("decorator", [logged, lambda f: logged(logged(f)), staticmethod, property])
def test_a_decorator_that_hides_a_transition_is_named(decorator):
    class Hidden(sn.Neuron):
        @decorator
        @sn.transition(rate=3)
        def leak(self):
            self.potential = 0

    with pytest.raises(ModelError, match="leak would never happen"):
        sn.replicate(network_of(Hidden), 10, [1])
