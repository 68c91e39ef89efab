"""For each finite variant, the scheduler, the compiled ensemble and the exact chain agree."""

import ast
import inspect
import math

import pytest
from helpers.models import FINITE_VARIANTS
from helpers.oracles import Exact

import spikenet as sn
from spikenet import variants as v

RATES = {"threshold": 2, "spike_rate": 10}
NEURON, SYNAPSE = sn.Neuron(**RATES), sn.Synapse(loss_rate=3)
QUICK = sn.Neuron(threshold=1, spike_rate=10)
CONTACT = sn.Network.complete(
    3, v.ContactNeuron(threshold=2, spike_rate=2, recovery_rate=5), v.ContactSynapse()
)

#: A network for each variant, and a count that its own behaviour bears on.
CASES = {
    "LeakyNeuron": (
        sn.Network.complete(6, v.LeakyNeuron(**RATES, leak_rate=2), SYNAPSE),
        {"potential": 0},
    ),
    "RefractoryNeuron": (
        sn.Network.complete(5, v.RefractoryNeuron(**RATES, recovery_rate=20), SYNAPSE),
        {"refractory": True},
    ),
    "IntensityNeuron": (
        sn.Network.complete(4, v.IntensityNeuron(**RATES, response=math.sqrt), SYNAPSE),
        {"potential": 1},
    ),
    "LinearNeuron": (sn.Network.complete(4, v.LinearNeuron(**RATES), SYNAPSE), {"potential": 1}),
    "SigmoidNeuron": (
        sn.Network.complete(4, v.SigmoidNeuron(threshold=3, spike_rate=10), SYNAPSE),
        {"potential": 1},
    ),
    "ReliableSynapse": (
        sn.Network.complete(4, v.LeakyNeuron(**RATES, leak_rate=3), v.ReliableSynapse()),
        {"potential": 2},
    ),
    "DepressingSynapse": (
        sn.Network.complete(4, QUICK, v.DepressingSynapse(recovery_rate=3)),
        {"potential": 1, "facilitated": False},
    ),
    "GradedSynapse": (
        sn.Network.complete(4, QUICK, v.GradedSynapse(loss_rate=7, levels=3)),
        {"reserve": 1},
    ),
    "InhibitorySynapse": (
        sn.Network.from_populations(
            [(5, QUICK, sn.Synapse(loss_rate=1)), (1, NEURON, v.InhibitorySynapse(loss_rate=9))]
        ),
        {"synapse": v.InhibitorySynapse, "potential": 2},
    ),
    "BackgroundNeuron": (
        sn.Network.complete(4, v.BackgroundNeuron(**RATES, background_rate=2), SYNAPSE),
        {"potential": 1},
    ),
    "UnreliableSynapse": (
        sn.Network.complete(5, QUICK, v.UnreliableSynapse(loss_rate=3)),
        {"potential": 1},
    ),
    "QuantalSynapse": (
        sn.Network.complete(4, NEURON, v.QuantalSynapse(loss_rate=3)),
        {"potential": 1},
    ),
    "ContactNeuron": (CONTACT, {"on": True}),
    "ContactSynapse": (CONTACT, {"potential": 1}),
}
TIMES = [0.15, 0.5]
each_variant = pytest.mark.parametrize("name", FINITE_VARIANTS)


@each_variant
def test_three_engines_agree(name):
    net, selection = CASES[name]
    exact, runs = Exact.lumped(net, TIMES), sn.replicate(net, 50_000, TIMES, rng=1)
    assert runs.engine == "table"
    assert 0.1 < exact.survival[-1] < 0.9 or name == "BackgroundNeuron"
    exact.assert_ensemble(runs, selection, {"facilitated": True})
    exact.assert_scheduler(net, 500, selection, {"facilitated": True})


@each_variant
def test_check_model_passes(name):
    report = sn.testing.check_model(CASES[name][0], examples=10)
    assert {"hooks", "lumped rates", "law of Simulation", "law of replicate"} <= set(report.passed)


def test_leaky_neurons_with_reliable_synapses_on_a_lattice():
    neuron = v.LeakyNeuron(threshold=1, spike_rate=10, leak_rate=8)
    net = sn.Network.lattice((2, 3), neuron, v.ReliableSynapse())
    exact = Exact.by_neuron(net, TIMES)
    exact.assert_ensemble(sn.replicate(net, 50_000, TIMES, rng=2), {"potential": 1})
    exact.assert_scheduler(net, 500, {"potential": 1})


@pytest.mark.parametrize("name", v.__all__)
def test_only_public_names_are_used(name):
    tree = ast.parse(inspect.getsource(getattr(v, name)))
    used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    assert used
    assert not any(attribute.startswith("_") for attribute in used)
