"""How signals, given spikes and values by neuron are read, and what one run does with them."""

import copy
import math
import pickle
from unittest import mock

import attrs
import neo
import networkx as nx
import numpy as np
import pandas as pd
import pint
import pytest
import quantities as pq
from helpers import paper_network
from scipy import stats

import spikenet as sn
from spikenet.model import ModelError
from spikenet.model.description.paper_parameters import Parameters
from spikenet.simulation import assign, drive, follow, inputs, silence
from spikenet.simulation.constant_rates import doom
from spikenet.variants import ContactNeuron, ContactSynapse, HawkesNeuron, ReliableSynapse

NET = paper_network(4, 2, 5)
STEP = sn.signal([0, 1], [1, 2])


def quiet(size):
    return sn.Network.complete(size, HawkesNeuron(base_rate=0.0), ReliableSynapse())


def inputs_of(network, *stimuli):
    """Return the time, the neuron and the amount of each input, until nothing more happens."""
    sim = sn.Simulation(network, rng=1, stimuli=stimuli)
    events = [event for event in iter(sim.step, None) if event.neuron is not None]
    return [(event.time, event.neuron, event.amount) for event in events]


def run_with(stimulus, network=NET):
    return sn.Simulation(network, rng=1, stimuli=[stimulus]).run(2)


@attrs.define(kw_only=True)
class Deaf(sn.Neuron):
    """It never spikes."""

    gain: float = attrs.field(default=1.0, converter=lambda value: min(value, 5.0))
    name: str = "a"

    def intensity(self):
        return 0.0


DEAF = sn.Network.complete(3, Deaf(threshold=1, spike_rate=1), ReliableSynapse())

BAD_INPUT = {
    r"must increase, but 1.0 follows 2.0 at \[2\]": lambda: sn.signal([0, 2, 1], [1, 1, 1]),
    "must increase, but 1.0 follows 1.0": lambda: sn.signal([1, 1], [1, 2]),
    "times must be at least 0, but has -1.0": lambda: sn.signal([-1, 0], [1, 2]),
    "times must be finite, but has nan": lambda: sn.signal([0, math.nan], [1, 2]),
    r"values must be finite, but has nan at \[1, 0\]": lambda: sn.signal([0, 1], [[1], [math.nan]]),
    "values must be finite, but has inf": lambda: sn.signal([0], [math.inf]),
    "at least one time": lambda: sn.signal([], []),
    r"one row for each time, not \(3, 2\)": lambda: sn.signal([0, 1], np.ones((3, 2))),
    "rows of different lengths": lambda: sn.signal([0, 1], [[1, 2], [3]]),
    "values must hold numbers": lambda: sn.signal([0], ["1"]),
    "needs times and values": lambda: sn.signal([0, 1]),
    "masked entries": lambda: sn.signal([0, 1], np.ma.array([1, 2], mask=[0, 1])),
    "rate must be at least 0, but has -2.0": lambda: drive(rate=sn.signal([0, 9], [1, -2]), stop=1),
    "a number or a signal": lambda: drive(rate=np.ones(4)),
    "3 columns, but needs one for each of 4": lambda: run_with(drive(rate=sn.signal(0, [[0] * 3]))),
    "chosen twice": lambda: run_with(follow([2, 2], loss_rate=sn.signal(0, [[1, 2]]))),
    "must be made by sn.signal": lambda: follow(loss_rate=2.0),
    "follow needs a field": follow,
    "use follow": lambda: assign(loss_rate=STEP),
    "without a time": lambda: run_with((1.0, follow(loss_rate=STEP))),
    "no chosen cell has a field 'los_rate'": lambda: run_with(follow(los_rate=STEP)),
    "loss_rate must be at least 0": lambda: run_with(
        follow(loss_rate=sn.signal(range(9999), np.where(np.arange(9999) == 5003, -1, 1)))
    ),
    "potential must be a whole number": lambda: run_with(
        follow(
            potential=sn.signal(
                range(999), np.where(np.arange(999) == 502, 0.5, np.arange(999) % 2)
            )
        )
    ),
    "is True or False": lambda: run_with(follow(facilitated=STEP)),
    "only a number can follow": lambda: run_with(follow(name=STEP), DEAF),
    "changes the value 9.0": lambda: run_with(follow(gain=sn.signal([0, 1], [1, 9])), DEAF),
    "one for each of the 2 spikes": lambda: inputs([0.1, 0.2], [0, 1, 2]),
    "amounts must be one number, or have one for each of the 2 trains": lambda: inputs(
        [[0.1, 0.2], [0.3]], [0, 1], [1, 1, 1]
    ),
    r"times\[1\] must be finite": lambda: inputs([[0.1], [math.nan]], 0),
    "amounts must be finite": lambda: inputs([0.1], 0, math.nan),
    "neurons must be at least 0": lambda: inputs([0.1], -1),
    "neurons must hold whole numbers": lambda: inputs([0, 1], [0.1, 0.2]),
    "between 0 and 3, not 4": lambda: run_with(inputs([0.1, 0.2], [4, 0])),
    "not None, a mask or labels": lambda: inputs([0.1, 0.2], [True, False]),
    "2 values, but needs one for each of 4": lambda: run_with((1, assign(potential=[0, 1]))),
    "flat list of values, not of shape": lambda: assign(potential=np.zeros((4, 1))),
    "it holds a list": lambda: assign(potential=[[0], [1]]),
    r"must be a number, but has nan at \[1\]": lambda: assign(gain=[0, math.nan]),
    "times has the unit ms.*time_unit='s'": lambda: sn.signal([0, 1] * pq.ms, [1, 2]),
    "values has the unit Hz.*unit='Hz'": lambda: sn.signal([0, 1], [1, 2] * pq.Hz, time_unit="s"),
    r"times\[0\] has the unit ms": lambda: inputs([neo.SpikeTrain([1] * pq.ms, 9)], 0),
    "times has the unit timedelta": lambda: inputs(np.ones(1, "m8[ms]"), 0, time_unit="s"),
    "cannot be converted to time_unit='Hz'": lambda: inputs([1] * pq.ms, 0, time_unit="Hz"),
    "amounts has the unit mV": lambda: inputs([1], 0, 2 * pq.mV),
    "stop has the unit ms": lambda: drive(rate=STEP, stop=5 * pq.ms),
    "loss_rate has the unit Hz": lambda: assign(loss_rate=[1, 2] * pq.Hz),
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_bad_input_is_refused_with_its_cause(message):
    with pytest.raises((ValueError, TypeError, ModelError), match=message):
        BAD_INPUT[message]()


def test_the_contact_process_refuses_what_would_break_its_counts():
    network = sn.Network.lattice(4, ContactNeuron(threshold=2, spike_rate=1), ContactSynapse())
    with pytest.raises(ModelError, match="cannot take input from outside"):
        run_with(inputs([0.5], 1), network)
    with pytest.raises(ModelError, match="on cannot follow a signal"):
        run_with(follow(on=sn.signal([1], [0])), network)


def test_a_signal_of_neo_or_pint_is_converted():
    analog = neo.AnalogSignal(
        [[1, 2], [3, 4]], "kHz", sampling_period=250 * pq.ms, t_start=1 * pq.s
    )
    uneven = neo.IrregularlySampledSignal([1000, 1250] * pq.ms, analog.magnitude * pq.kHz)
    with_pint = pint.Quantity([1000, 1250], "ms"), pint.Quantity([[1, 2], [3, 4]], "kHz")
    for given in [analog], [uneven], with_pint, (analog.times, analog):
        signal = sn.signal(*given, time_unit="s", unit="Hz")
        assert signal.times == pytest.approx([1, 1.25])
        assert signal.values == pytest.approx(np.array([[1000, 2000], [3000, 4000]]))


def test_spike_trains_of_neo_are_converted_each_from_its_own_unit():
    segment = neo.Segment()
    for times in [500, 250] * pq.ms, [] * pq.s, [0.375] * pq.s:
        segment.spiketrains.append(neo.SpikeTrain(times, t_stop=1 * pq.s))
    given = inputs(segment.spiketrains, [2, 1, 0], [1, 1, -2], time_unit="s")
    assert inputs_of(DEAF, given) == [(0.25, 2, 1), (0.375, 0, -2), (0.5, 2, 1)]
    alone = inputs(segment.spiketrains[0], 1, time_unit="ms")
    assert inputs_of(DEAF, alone) == [(250, 1, 1), (500, 1, 1)]


def test_given_spikes_act_by_time_neuron_and_amount_whatever_their_order():
    spikes = [(0.0, 2, 1), (0.5, 0, -1), (0.5, 0, 2), (0.5, 1, 1), (0.5, 1, 1), (3.0, 0, 1)]
    for seed in range(3):
        shuffled = np.random.default_rng(seed).permutation([*spikes, (0.2, 0, 0)])
        assert inputs_of(DEAF, inputs(*shuffled.T)) == spikes
    assert inputs_of(DEAF, inputs([], [])) == []


def test_a_stimulus_keeps_a_copy_of_its_arrays():
    times, values = np.array([1.0]), np.array([2.0])
    stimuli = [follow(gain=sn.signal(times, values)), inputs(times, 0, values)]
    times[0] = values[0] = 4.0
    sim = sn.Simulation(DEAF, stimuli=stimuli).run(1)
    assert (sim.events, sim.network.neurons[0].gain) == (2, 2.0)


def test_a_changing_drive_is_the_poisson_process_of_each_column():
    times, rates = [1, 2, 2.5, 4, 5], np.array([[300, 0], [0, 0], [50, 400], [900, 100], [0, 0]])
    found = np.array(inputs_of(DEAF, drive([2, 0], rate=sn.signal(times, rates), start=1.5)))
    assert set(found[:, 1]) == {0, 2}
    edges = np.maximum(times, 1.5)
    for neuron, column in zip([2, 0], rates.T, strict=True):
        expected = np.append(0, np.cumsum(column[:-1] * np.diff(edges)))
        moments = found[found[:, 1] == neuron, 0]
        assert column[np.searchsorted(edges, moments) - 1].all()
        assert abs(len(moments) - expected[-1]) < 4 * math.sqrt(expected[-1])
        waits = np.diff(np.interp(moments, edges, expected))
        assert stats.kstest(waits, "expon").pvalue > 1e-3


def test_a_signal_with_one_step_gives_the_path_of_a_constant_drive():
    step = drive(rate=sn.signal([0, 1, 2, 7], [0, 30, 0, 0]))
    stepped, plain = (
        sn.Simulation(NET, rng=1, stimuli=[given]).run().trajectory
        for given in (step, drive(rate=30, start=1, stop=2))
    )
    assert stepped == plain
    assert stepped.stimulus_spans.tolist() == [[1, 2]]
    with pytest.raises(ValueError, match="a drive has no stop"):
        sn.Simulation(NET, stimuli=[drive(rate=STEP)]).run()


def test_a_drive_that_is_added_later_keeps_the_times_of_its_signal():
    sim = sn.Simulation(DEAF, rng=1).run(1.5)
    sim.drive(0, rate=sn.signal([0, 2], [100, 0]))
    times = [event.time for event in iter(sim.step, None)]
    assert times[0] == 1.5
    assert 1.9 < times[-1] < 2


def test_a_field_has_each_value_from_its_time_on():
    signal = sn.signal([1, 2], [[2.5, 3], [0, 4]])
    sim = sn.Simulation(DEAF, stimuli=[follow([2, 0], gain=signal)])
    held = sim.network.neurons[2]
    for time, gains in {0.9: [1, 1, 1], 1: [3, 1, 2.5], 1.9: [3, 1, 2.5], 9: [4, 1, 0]}.items():
        assert sim.run(time).network.neurons.values("gain").tolist() == gains
        assert held.gain == gains[2]


def test_flags_and_whole_numbers_keep_their_types():
    off = sn.signal([2], [0.0])
    network = run_with(follow(potential=off, facilitated=off)).network
    assert type(network.neurons[0].potential) is int
    assert network.synapses[0].facilitated is False


@pytest.mark.parametrize("order", [1, -1])
def test_stimuli_of_one_instant_act_in_the_order_of_the_list(order):
    stimuli = [(1.0, silence()), inputs([0.5, 1.0], 0)][::order]
    sim = sn.Simulation(DEAF, stimuli=stimuli).run(1)
    assert sim.network.neurons[0].potential == (order == 1)


def test_assign_takes_one_value_for_each_neuron():
    network = DEAF.copy()
    assign([2, 0], gain=np.array([2, 9]), name=["x", "y"], potential=0)(network)
    found = [(n.gain, n.name, n.potential) for n in network.neurons]
    assert found == [(5, "y", 0), (1, "a", 1), (2, "x", 0)]
    assign(name=(1, 2, 3))(network)
    assert network.neurons[1].name == (1, 2, 3)


def test_one_bad_value_leaves_all_neurons_unchanged():
    network = NET.copy()
    with pytest.raises(ValueError, match="at most threshold"):
        assign(potential=[0, 1, 0, 3])(network)
    assert network == NET


def test_labelled_values_and_columns_go_to_their_nodes():
    network = sn.Network.from_graph(nx.path_graph("abc"), DEAF.neurons[0], ReliableSynapse())
    values = {"c": 2.0, "a": 3.0, "b": 4.0}
    for stimulus, gains in [
        ((1, assign(gain=values)), [3, 4, 2]),
        ((1, assign(gain=pd.Series(values))), [3, 4, 2]),
        ((1, assign([0, 2], gain={"c": 2.0, "a": 3.0})), [3, 1, 2]),
        (follow(gain=sn.signal([1], pd.DataFrame([values]))), [3, 4, 2]),
    ]:
        assert run_with(stimulus, network).network.neurons.values("gain").tolist() == gains


def test_a_run_goes_on_alike_after_a_pause_a_copy_or_a_pickle():
    wave = sn.signal(np.arange(20) / 10, np.arange(60).reshape(20, 3) % 7)
    stimuli = [follow(base_rate=wave), drive(rate=wave, amount=0.1), inputs([0.5, 1.5], 1)]
    network = sn.Network.complete(3, HawkesNeuron(leak_rate=5.0), ReliableSynapse())
    whole, paused = (sn.Simulation(network, rng=1, stimuli=stimuli) for _ in range(2))
    whole.run(2), paused.run(0.77).peek()
    for sim in copy.copy(paused), pickle.loads(pickle.dumps(paused)), paused:
        assert sim.run(2).spikes == whole.spikes


@pytest.mark.parametrize("network", [quiet(2), NET.with_state([[0, 0]] * 4)])
def test_memory_stays_flat_under_inputs_that_no_spike_follows(network):
    times, amounts = np.arange(1500) * 1e-9, np.arange(1500) + 1
    sim = sn.Simulation(network, rng=1, stimuli=[inputs(times, 0, amounts)]).run(times[-1])
    dynamics = sim._loop.dynamics
    assert len(dynamics.queue.heap) < 100
    assert dynamics.moves_between_events or len(dynamics._effects.input_tables) < 300


def test_doom_is_found_at_a_flat_cost_while_a_rate_follows_a_signal():
    signal = sn.signal(np.arange(400) * 1e-4, np.linspace(1, 9, 400))
    network, read = paper_network(6, 2, 5), doom._LevelReader._value
    with mock.patch.object(doom._LevelReader, "_value", autospec=True, side_effect=read) as spy:
        sim = sn.Simulation(network, rng=1, stimuli=[follow(loss_rate=signal)]).run(0.04)
    assert spy.call_count < 20 * 400
    paper = Parameters(6, 2, 10, 9)
    while paper.margin(sim.network.head_counts) > 0:
        assert not sim.extinct
        sim.step()
    assert (sim.criterion, sim.extinction_time) == ("doomed", sim.time)
