"""A unit is never dropped in silence, and a masked number is never read."""

import types

import attrs
import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.simulation import HeadCountRecorder, assign
from spikenet.support import validate
from spikenet.support.errors import SpikenetWarning
from spikenet.variants import DepressingSynapse, LeakyNeuron

pq = pytest.importorskip("quantities")
pint = pytest.importorskip("pint")

pytestmark = pytest.mark.filterwarnings("error")


class Dimension(types.SimpleNamespace):
    def __str__(self):
        return "s"


class Brian(np.ndarray):
    """What matters of Brian2's Quantity: a slot for its dimension, which `item` keeps."""

    __slots__ = ["dim"]

    def __array_finalize__(self, original):
        self.dim = Dimension(is_dimensionless=False)

    def item(self):
        return self


UNITS = {
    "quantities": lambda x: x * pq.ms,
    "pint": lambda x: pint.Quantity(x, "ms"),
    "Brian2": lambda x: np.array(x).view(Brian),
    "timedelta": lambda x: np.array(x, dtype="m8[ms]")[()],
}


@attrs.define(kw_only=True)
class Own(sn.Neuron):
    gain: float = 1.0
    gains: tuple = ()


def quiet(**options):
    return sn.Simulation(paper_network(3, 1, 4).with_state([[0, 0]] * 3), rng=1, **options)


def subclassed(**fields):
    neuron = Own(threshold=1, spike_rate=1, **fields)
    return sn.Network.complete(2, neuron, sn.Synapse(loss_rate=1)).neurons[0]


def scheduled(time, action):
    sim = quiet()
    sim.schedule(time, action)
    sim.step()
    return sim


def last_input(stop):
    sim = quiet()
    sim.drive(rate=20, stop=stop)
    return round(max(e.time for e in iter(sim.step, None) if e.kind == "stimulus"))


def grid(*times, **every):
    return quiet(recorders=[HeadCountRecorder(*times, **every)]).run(3).head_counts.times[-1]


def mean_rate(rate):
    class Hooked(sn.Neuron):
        def intensity(self):
            return rate

    network = sn.Network([Hooked(threshold=0, spike_rate=1)], sn.Synapse(loss_rate=0))
    return round(len(sn.Simulation(network, rng=1).run(100).spikes) / 100)


PLACES = {
    "spike_rate": lambda x: sn.Neuron(threshold=1, spike_rate=x).spike_rate,
    "threshold": lambda x: sn.Neuron(threshold=x, spike_rate=1).threshold,
    "leak_rate": lambda x: LeakyNeuron(threshold=1, spike_rate=1, leak_rate=x).leak_rate,
    "recovery_rate": lambda x: DepressingSynapse(recovery_rate=x).recovery_rate,
    "Own.gain": lambda x: subclassed(gain=x).gain,
    "Own.gains": lambda x: subclassed(gains=(1, x)).gains[1],
    "loss_rate": lambda x: scheduled(1, assign(loss_rate=x)).network.synapses[0].loss_rate,
    "until": lambda x: quiet().run(x).time,
    "time": lambda x: scheduled(x, assign(potential=0)).time,
    "stop": last_input,
    "every": lambda x: grid(every=x),
    "times": lambda x: grid([0, x]),
}


@pytest.mark.parametrize("library", UNITS)
@pytest.mark.parametrize("name", PLACES)
def test_a_number_with_a_unit_is_read_as_written_with_a_warning(name, library):
    with pytest.warns(SpikenetWarning, match=f"{name}.* has the unit .*rescale") as caught:
        value = PLACES[name](UNITS[library](2))
    assert isinstance(value, int | float)
    assert value == 2
    assert caught[0].filename == __file__


@pytest.mark.parametrize("library", UNITS)
def test_an_array_with_a_unit(library):
    with pytest.warns(SpikenetWarning, match="times has the unit") as caught:
        assert validate.time_grid("times", UNITS[library]([1, 2])).tolist() == [1, 2]
    assert len(caught) == 1


def test_only_a_ratio_that_is_a_pure_number_passes_without_a_warning():
    assert validate.real("x", 6 * pq.s / (2 * pq.s)) == validate.real("x", pint.Quantity(3)) == 3
    with pytest.warns(SpikenetWarning, match="ms/s"):
        validate.real("x", 500 * pq.ms / pq.s)


def test_masked_numbers_are_refused():
    with pytest.raises(ValueError, match="times has masked entries"):
        HeadCountRecorder(np.ma.array([1, 2], mask=[0, 1]))
    with pytest.raises(ValueError, match="loss_rate has masked entries"):
        sn.Synapse(loss_rate=np.ma.masked)


@pytest.mark.parametrize("dtype", ["f2", ">f8", ">i4", object])
def test_whole_numbers_of_any_type(dtype):
    assert validate.whole_array("x", np.array([1, 2], dtype=dtype)).tolist() == [1, 2]


@pytest.mark.parametrize(("unit", "seconds"), [("20*ms", 0.02), ("s/4", 0.25), ("ms", 0.001)])
def test_neo_keeps_the_factor_in_the_name_of_a_unit(unit, seconds):
    pytest.importorskip("neo")
    sim = sn.Simulation(paper_network(3, 0, 4), rng=1).run(2)
    train = sn.io.to_neo(sim, unit)[0]
    assert float(train.t_stop.rescale("s")) == pytest.approx(2 * seconds)
    times = sim.spikes.times[sim.spikes.neurons == 0]
    np.testing.assert_allclose(train.rescale("s").magnitude, times * seconds)
