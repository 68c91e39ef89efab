"""Tests for a neuron of your own. Copy this file, and run ``pytest test_my_neuron.py``.

It needs pytest and Hypothesis. If a property fails, Hypothesis looks for a small network on which
it fails, and prints code that rebuilds that network.
"""

import attrs
from hypothesis import given, settings

import spikenet as sn
from spikenet.testing import check_model, networks_like, seeds


@attrs.define(kw_only=True)
class RestingNeuron(sn.Neuron):
    """After a spike it ignores all input, until it wakes."""

    wake_rate: float = 20.0
    resting: bool = False

    def receive(self, amount):
        if not self.resting:
            super().receive(amount)

    def reset(self):
        self.potential, self.resting = 0, True

    @sn.transition(rate=lambda self: self.wake_rate if self.resting else 0.0)
    def wake(self):
        self.resting = False


NETWORK = sn.Network.complete(
    100, RestingNeuron(threshold=1, spike_rate=10.0), sn.Synapse(loss_rate=4.0)
)


def test_the_model_is_sound():
    report = check_model(
        NETWORK,
        invariant=lambda neuron, synapse: neuron.potential == 0 or not neuron.resting,
        absorbing=sn.count(potential=1, facilitated=True) == 0,
        examples=10,
    )
    assert "never happens" not in report.notes


@settings(deadline=None, max_examples=30)
@given(networks_like(NETWORK))
def test_no_move_puts_more_than_one_neuron_to_rest(network):
    chain, resting = sn.lump(network), sn.count(resting=True)
    for move in chain.moves(network):
        assert resting.of(move.target, chain.cells) <= network.count(resting) + 1


@settings(deadline=None, max_examples=30)
@given(networks_like(NETWORK), seeds())
def test_a_neuron_wakes_between_any_two_of_its_spikes(network, seed):
    simulation = sn.Simulation(network, rng=seed)
    resting = {i for i, neuron in enumerate(network.neurons) if neuron.resting}
    for _ in range(30):
        event = simulation.step()
        if event is None:
            break
        if event.kind == "spike":
            assert event.neuron not in resting
            resting.add(event.neuron)
        elif event.kind == "wake":
            resting.remove(event.neuron)
