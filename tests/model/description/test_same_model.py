"""Different models are not taken for the same, nor the same for different."""

import pickle
import types

import attrs
import numpy as np
import pytest

import spikenet as sn
from spikenet.lumping.tables.derive_table import derive
from spikenet.model.description.same_model import require_same
from spikenet.plot.distributions import require_theory
from spikenet.simulation import StateRecorder
from spikenet.support.errors import ModelError, SpikenetWarning, TooLargeError
from spikenet.variants import InhibitorySynapse, IntensityNeuron

NEURON, SYNAPSE = sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4)
INHIBITORY = InhibitorySynapse(loss_rate=4)


def mix(*groups):
    return sn.Network.from_populations([(size, NEURON, synapse) for size, synapse in groups])


def ring(synapses):
    return sn.Network.lattice(5, NEURON, synapses, periodic=True)


def scaled(factor):
    class Scaled(sn.Synapse):
        def transmit(self):
            return factor * super().transmit()

    return Scaled


def reloaded(result, folder):
    sn.save(result, folder / "result.npz")
    return sn.load(folder / "result.npz")


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("other", [INHIBITORY, sn.Synapse(loss_rate=5)])
def test_a_start_needs_populations_of_the_same_sizes(tmp_path, saved, other):
    network = mix((3, SYNAPSE), (2, other))
    for source in (mix((5, SYNAPSE)), mix((4, SYNAPSE), (1, other))):
        law = reloaded(sn.qsd(source), tmp_path) if saved else sn.qsd(source)
        with pytest.raises(ModelError, match="other populations"):
            sn.replicate(network, 10, [1], start=law)
        with pytest.raises(ModelError, match="other populations"):
            law.draw(network)
        with pytest.raises(ModelError):
            law.survival([1], start=network)
    drawn = sn.qsd(mix((2, other), (3, SYNAPSE))).draw(network, rng=1)
    assert [s.loss_rate for s in drawn.synapses] == [4, 4, 4, other.loss_rate, other.loss_rate]


def test_on_a_graph_the_populations_must_be_in_the_same_places():
    one, other = ring([INHIBITORY] + [SYNAPSE] * 4), ring([SYNAPSE] * 4 + [INHIBITORY])
    outlines = [derive(net, None).outline(net, None) for net in (one, other)]
    with pytest.raises(ModelError, match="other places on the graph, first at neuron 0"):
        require_same(*outlines, "it")


@pytest.mark.parametrize("saved", [False, True])
def test_an_exact_law_refuses_a_start_of_another_graph_or_behaviour(tmp_path, saved):
    network = mix((4, SYNAPSE), (1, scaled(-1)(loss_rate=4)))
    law = reloaded(sn.qsd(network), tmp_path) if saved else sn.qsd(network)
    doubled = sn.Network(network.neurons, network.synapses, 2 - 2 * np.eye(5))
    for other in (ring(network.synapses), doubled):
        with pytest.raises(ModelError, match="another graph"):
            law.mean_extinction_time(other)
    with pytest.raises(ModelError, match="different moves"):
        law.chain.moves(mix((4, SYNAPSE), (1, scaled(2)(loss_rate=4))))
    again = mix((4, SYNAPSE), (1, scaled(-1)(loss_rate=4)))
    assert law.mean_extinction_time(again) == law.mean_extinction_time()


def test_a_run_on_a_ring_is_no_path_of_the_chain():
    run = sn.Simulation(ring(SYNAPSE), rng=1, recorders=[StateRecorder()]).run(0.1)
    with pytest.raises(ModelError, match="another graph"):
        sn.lump(mix((5, SYNAPSE))).project(run.trajectory)


def test_a_start_may_come_from_other_rates_between_the_same_states():
    def network(gain):
        neuron = IntensityNeuron(threshold=1, spike_rate=10, response=lambda u: gain * u * 1.0)
        return sn.Network.from_populations([(3, neuron, SYNAPSE), (1, neuron, INHIBITORY)])

    law = sn.qsd(network(1))
    runs = sn.replicate(network(2), 4000, [0], start=law, rng=1)
    assert abs(runs.mean(potential=1)[0] - law.mean(potential=1)) < 4 * runs.stderr(potential=1)[0]
    with pytest.warns(SpikenetWarning, match="different definitions of <lambda>"):
        require_theory(runs, law, None)


def test_a_plot_warns_of_the_theory_of_another_model():
    runs = sn.replicate(mix((3, SYNAPSE), (2, INHIBITORY)), 10, [0], rng=1)
    with pytest.warns(SpikenetWarning, match="other populations"):
        require_theory(runs, sn.qsd(mix((4, SYNAPSE), (1, INHIBITORY))), None)
    with pytest.warns(SpikenetWarning, match="mean_field is for the paper's"):
        require_theory(runs, None, sn.mean_field(mix((5, SYNAPSE))))


@pytest.mark.parametrize("factor", [-1, 2])
def test_classes_of_one_name_are_counted_apart(tmp_path, factor):
    one, other = scaled(-1), scaled(factor)
    network = mix((2, SYNAPSE), (1, one(loss_rate=4)), (2, other(loss_rate=4)))
    assert (network.count(synapse=one), network.count(synapse=other)) == (1, 2)
    with pytest.warns(SpikenetWarning, match="adds up"):
        assert network.count(synapse="Scaled") == 3
    with pytest.raises(ValueError, match="not the definition"):
        network.count(synapse=scaled(3))
    law = sn.qsd(network)
    assert law.mean(synapse=other) == pytest.approx(2)
    assert sn.replicate(network, 5, [0], start=law, rng=1).mean(synapse=one)[0] == 1
    if factor == -1:
        with pytest.raises(ValueError, match="could be any of"):
            reloaded(law, tmp_path).mean(synapse=one)
    else:
        assert reloaded(law, tmp_path).mean(synapse=one) == pytest.approx(1)


def test_lambdas_are_counted_apart_without_a_table_too():
    class Growing(IntensityNeuron):
        def receive(self, amount):
            self.potential += amount

    responses = [lambda u: 1.0 * (u > 0), lambda u: 2.0 * (u > 0)]
    neurons = [Growing(threshold=1, spike_rate=1, response=responses[k > 0]) for k in range(5)]
    runs = sn.replicate(sn.Network(neurons, SYNAPSE), 3, [0], rng=1, workers=1)
    with pytest.warns(SpikenetWarning, match="scheduler"):
        slow = sn.replicate(sn.Network(neurons, SYNAPSE), 3, [0], stimuli=[(1, len)], workers=1)
    for result in (runs, slow, pickle.loads(pickle.dumps(runs))):
        assert [result.mean(response=f)[0] for f in responses] == [1, 4]


class Idling(sn.Synapse):
    @sn.transition(rate=5.0)
    def lose_facilitation(self):
        self.facilitated = False


class Tagged(sn.Neuron):
    pass


def papers():
    """The paper's model at N = 6, θ = 2, λ = 5, written in two other ways."""
    neuron, synapse = sn.Neuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=5)
    tagged = sn.Network([Tagged(threshold=2, spike_rate=10)] + [neuron] * 5, synapse)
    return sn.Network.complete(6, neuron, Idling(loss_rate=0)), tagged


@pytest.mark.parametrize("network", papers())
def test_the_papers_model_is_known_by_its_behaviour(network):
    stock = sn.Network.complete(6, sn.Neuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=5))
    law = sn.qsd(network)
    assert law.criterion == "doomed"
    assert law.mean(facilitated=True) == pytest.approx(4.025, abs=5e-4)
    assert law.extinction_rate == pytest.approx(sn.qsd(stock).extinction_rate)
    assert np.array_equal(law.chain.extinct(), law.chain.doomed)
    runs = sn.replicate(network, 4000, [0.3], start=law, rng=1)
    assert abs(runs.survival[0] - np.exp(-0.3 * law.extinction_rate)) < 4 * runs.survival_stderr[0]
    sim = sn.Simulation(sn.qsd(stock).draw(network, rng=1), rng=1)
    sim.run()
    assert sn.lumping.paper.in_a(sim.network.head_counts)
    assert list(map(type, sim.network.neurons)) == list(map(type, network.neurons))


def test_alike_classes_are_kept_apart_or_refused():
    network = papers()[1]
    assert sn.qsd(network).mean(neuron=Tagged) == pytest.approx(1)
    assert sn.replicate(network, 5, [0], criterion="silent", rng=1).mean(neuron=Tagged)[0] == 1
    with pytest.raises(ValueError, match="counted together"):
        sn.replicate(network, 5, [0], rng=1).mean(neuron=Tagged)
    law = sn.qsd(network, method="particles", rng=1)
    assert abs(law.mean(facilitated=True) - 4.025) < 5e-4 + 5 * law.stderr(facilitated=True)


def plain_class():
    class Params:
        rate, unread = 1.0, 0

    return lambda _: Params.rate, Params


def class_method():
    class Params:
        rate = 1.0

        @classmethod
        def get(cls):
            return cls.rate

    return lambda _: Params.get(), Params


def nested_objects():
    @attrs.define
    class Part:
        rate: float = 1.0
        unread: int = 0

    cfg = types.SimpleNamespace(layers={"first": [Part()]})
    return lambda _: cfg.layers["first"][0].rate, cfg.layers["first"][0]


@pytest.mark.parametrize("make", [plain_class, class_method, nested_objects])
def test_a_change_to_a_setting_is_noticed_however_it_is_reached(make):
    # The first neuron's variable has the same name, and stays as it is.
    (steady, _), (response, settings) = make(), make()
    neurons = [IntensityNeuron(threshold=1, spike_rate=10, response=f) for f in (steady, response)]
    sim = sn.Simulation(sn.Network(neurons, SYNAPSE), rng=1)
    sim.run(0.1)
    settings.unread = 1
    sim.run(0.2)
    settings.rate = 2.0
    with pytest.raises(ModelError, match="changed during the simulation"):
        sim.run(0.3)


def test_no_field_takes_the_place_of_another():
    @attrs.define(kw_only=True)
    class Named(sn.Neuron):
        loss_rate: int = 1
        synapse_loss_rate: int = 2
        time: int = 0
        cell_time: int = 0

    neurons = [Named(threshold=1, spike_rate=k, time=k, cell_time=-k) for k in (1, 2)]
    runs = sn.replicate(sn.Network(neurons, SYNAPSE), 2, [0], rng=1)
    row = runs.cells[0]
    assert [row[name] for name in row if "loss_rate" in name] == [1, 2, 4]
    data = sn.io.to_xarray(runs)
    assert (set(data.cell_time.values), set(data.cell_cell_time.values)) == ({-1, -2}, {1, 2})


def test_the_mean_field_is_recommended_only_where_it_applies():
    line = sn.Network.lattice(3, sn.Neuron(threshold=1, spike_rate=10), SYNAPSE)
    for network in (mix((5, SYNAPSE)), mix((5, INHIBITORY)), line):
        with pytest.raises(TooLargeError) as refusal:
            sn.lump(network, max_states=3).enumerable()
        assert ("mean_field" in str(refusal.value)) == (network is not line)


def test_a_bare_transition_says_that_it_needs_a_rate():
    for arguments in ([lambda self: None], [], [2.0]):
        with pytest.raises(TypeError, match=r"write @transition\(rate=2.0\)"):
            sn.transition(*arguments)
