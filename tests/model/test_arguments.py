"""An agent needs only the arguments that its hooks read, and `with_state` sets any field."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import paper_network
from helpers.timed_models import DeadTime, Filtered

import spikenet as sn
from spikenet.model import ModelError
from spikenet.variants import GIFNeuron, ReliableSynapse, TsodyksMarkramSynapse


@attrs.define(kw_only=True)
class Toggle(sn.Neuron):
    """It spikes at rate 2 while it is on, and its own spike turns it off."""

    def intensity(self):
        return 2.0 * self.potential

    def receive(self, amount):
        self.potential = 1


class Static(sn.Synapse):
    def transmit(self):
        return 1


def ceiling(neuron):
    return neuron.threshold


class ByHelper(Toggle):
    def receive(self, amount):
        self.potential = ceiling(self)


class ByProperty(Toggle):
    @property
    def pace(self):
        return self.spike_rate

    def intensity(self):
        return self.pace


class ByParent(sn.Neuron):
    def intensity(self):
        return 2 * super().intensity()

    def receive(self, amount):
        pass


class ByTransition(Toggle):
    @sn.transition(rate=lambda self: self.spike_rate)
    def leak(self):
        self.potential = 0


@attrs.define(kw_only=True)
class ByDecay(Filtered):
    potential: float = sn.decaying(0.0, rate=1.0, toward=lambda self: self.threshold)


class Facilitating(sn.Synapse):
    def transmit(self):
        return 2 * super().transmit()


@pytest.mark.parametrize(
    ("cls", "message"),
    [
        (sn.Neuron, "'threshold', which is read by intensity"),
        (sn.Synapse, "'loss_rate', which is read by the rate of lose_facilitation"),
        (DeadTime, "'spike_rate'"),
        (ByHelper, "'threshold', which is read by receive"),
        (ByProperty, "'spike_rate'"),
        (ByParent, "'threshold'"),
        (ByTransition, "'spike_rate', which is read by the rate of leak"),
        (ByDecay, "'threshold', which is read by the toward of potential"),
        (Facilitating, "'loss_rate'"),
    ],
)
def test_an_argument_that_a_hook_reads_is_required(cls, message):
    with pytest.raises(TypeError, match=f"{cls.__name__} is missing .*{message}"):
        cls()


def test_a_read_that_the_code_does_not_show_is_explained_when_it_happens():
    class Hidden(Toggle):
        def intensity(self):
            return 2 * getattr(self, "spike_" + "rate")

    with pytest.raises(ModelError, match="spike_rate, give that argument a value"):
        sn.Simulation(sn.Network.complete(1, Hidden(), Static()))


def test_a_finite_model_without_those_arguments_works_in_every_tool(tmp_path):
    """Two such neurons pass one spike back and forth. One alone spikes once, at rate 2."""
    assert Toggle().potential == 0
    network = sn.Network.complete(1, attrs.evolve(Toggle(), potential=1), Static())
    assert network.head_counts.tolist() == [[0, 0], [0, 1]]
    assert sn.qsd(network, "exact").extinction_rate == pytest.approx(2)
    runs = sn.replicate(network, 2000, [0.5], rng=1, workers=1)
    assert runs.survival[0] == pytest.approx(math.exp(-1), abs=0.045)
    sn.save(runs, tmp_path / "runs.npz")
    assert sn.load(tmp_path / "runs.npz") == runs


def test_only_a_real_potential_may_have_a_real_threshold():
    assert Filtered(threshold=-50.5).threshold == -50.5
    with pytest.raises(ValueError, match="finite"):
        Filtered(threshold=math.nan)
    with pytest.raises(ValueError, match="whole"):
        Toggle(threshold=1.5)


def test_with_state_sets_any_field_by_keyword_or_from_a_frame():
    network = sn.Network([GIFNeuron()] * 2, TsodyksMarkramSynapse(), nodes=["a", "b"])
    by_keyword = network.with_state(potential={"b": 2.5, "a": -1}, awake=-0.1, resources=[0.3, 0.4])
    frame = pd.DataFrame(
        {"potential": [2.5, -1], "awake": -0.1, "resources": [0.4, 0.3]}, ["b", "a"]
    )
    for started in (by_keyword, network.with_state(frame)):
        assert [(n.potential, n.awake) for n in started.neurons] == [(-1, -0.1), (2.5, -0.1)]
        assert started.synapses.values("resources").tolist() == [0.3, 0.4]
    pair = network.with_state(frame[["potential", "resources"]])
    assert (pair.neurons[0].potential, pair.synapses[0].resources) == (-1, 0.3)
    assert network.neurons[0].potential == 0
    raised = paper_network(2, 1, 4).with_state(np.array([[3, 0], [0, 1]]), threshold=3)
    assert raised.state.tolist() == [[3, 0], [0, 1]]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"curent": 1}, "no agent has a field 'curent'"),
        ({"current": [1, 2, 3]}, "one for each of the 2 neurons"),
        ({"current": [1, math.nan]}, "current must be finite"),
        ({}, "needs a state"),
    ],
)
def test_with_state_refuses_bad_fields(fields, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sn.Network.complete(2, Filtered(), ReliableSynapse()).with_state(**fields)
