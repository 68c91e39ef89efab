"""Decaying fields on the scheduler: closed forms, exact crossings, pauses and errors."""

import functools
import math
import pickle

import attrs
import numpy as np
import pytest
from helpers.models import fading, ring
from helpers.oracles import assert_fraction, assert_mean
from scipy import integrate, stats

import spikenet as sn
from spikenet.model import ModelError, NotLumpableError, SpikenetWarning
from spikenet.simulation import HeadCountRecorder, SpikeRecorder, StateRecorder, assign, excite
from spikenet.symbolic import python_hooks
from spikenet.symbolic.python_hooks import sharing_hooks
from spikenet.variants import FadingNeuron, HawkesNeuron, ReliableSynapse

POTENTIAL = sn.total("potential")


@attrs.define(kw_only=True)
class Tuned(sn.Neuron):
    """Its intensity peaks as the potential falls through 1, and a spike lifts that to 3."""

    threshold: int = 1
    spike_rate: float = 6.0
    potential: float = sn.decaying(3.0, rate=1.0, toward=0.2)

    def intensity(self):
        return self.spike_rate * math.exp(-8 * (self.potential - 1) ** 2)

    def receive(self, amount):
        self.potential += amount

    def reset(self):
        self.potential = 3.0


def alone(neuron):
    return sn.Network.complete(1, neuron, ReliableSynapse())


def runs_of(network, count, until=None, **options):
    with sharing_hooks():
        return [sn.Simulation(network, rng=seed, **options).run(until) for seed in range(count)]


def test_a_lone_neuron_may_never_spike_and_else_ends_at_its_spike():
    # Its intensity is exp(−t), so no spike has come by t with probability exp(exp(−t) − 1).
    sims = runs_of(alone(FadingNeuron()), 1500)
    ends = np.array([sim.extinction_time for sim in sims])
    assert_fraction(np.mean(ends == 0), math.exp(-1), len(ends))
    assert_fraction(np.mean(ends > 1), math.exp(math.exp(-1) - 1) - math.exp(-1), len(ends))
    assert all(sim.trajectory.spikes.times.tolist() in ([], [sim.extinction_time]) for sim in sims)


def test_the_spike_count_of_a_hawkes_ring():
    counts = [len(sim.trajectory.spikes) for sim in runs_of(ring(20, HawkesNeuron()), 60, 10)]
    assert_mean(np.array(counts), 360.2695)


def test_rescaled_spike_trains_are_poisson_for_an_intensity_that_is_not_monotone():
    network = sn.Network.complete(3, Tuned(), ReliableSynapse(), weight=-0.4)
    spikes = sn.Simulation(network, rng=1).run(3000).trajectory.spikes
    potentials, gathered, waits = np.full(3, 3.0), np.zeros(3), []
    for span, neuron in zip(np.diff(spikes.times, prepend=0), spikes.neurons, strict=True):
        times = np.linspace(0, span, 20 + int(40 * span))
        paths = 0.2 + (potentials[:, None] - 0.2) * np.exp(-times)
        gathered += integrate.simpson(6 * np.exp(-8 * (paths - 1) ** 2), x=times)
        waits.append(gathered[neuron])
        potentials = paths[:, -1] - 0.4
        potentials[neuron], gathered[neuron] = 3, 0
    assert len(waits) > 500
    assert stats.kstest(waits, "expon").pvalue > 1e-3


def test_a_rate_that_rises_as_inhibition_wears_off():
    # The intensity max(1 − 3 exp(−t), 0) starts at ln 3, and its integral to 2 is as below.
    sims = runs_of(alone(HawkesNeuron(potential=-3.0)), 1000, 2)
    counts = np.array([len(sim.trajectory.spikes) for sim in sims])
    assert_mean(counts, 1 - math.log(3) + 3 * math.exp(-2))


def test_looking_changes_no_path_and_shows_the_state_of_that_time():
    whole = sn.Simulation(fading(6), rng=5).run(6).trajectory.spikes
    recorders = [SpikeRecorder(), StateRecorder(), HeadCountRecorder(every=0.7)]
    sim, seen = sn.Simulation(fading(6), rng=5, recorders=recorders), {}
    for time in np.linspace(0.37, 6, 13):
        sim = pickle.loads(pickle.dumps(sim.run(time)))
        seen[time] = sim.network.state[:, 0]
        assert sim.peek() > time
    assert sim.trajectory.spikes == whole
    assert len(whole) > 10
    for time, potentials in seen.items():
        expected = np.full(6, math.exp(-time))
        for spike, neuron in zip(whole.times[whole.times <= time], whole.neurons, strict=False):
            expected += 2.5 / 6 * math.exp(spike - time)
            expected[neuron] = 0
        assert potentials == pytest.approx(expected)
        assert sim.trajectory.states.at(time)[:, 0] == pytest.approx(expected)


def test_a_condition_ends_a_life_at_the_crossing_even_if_it_is_brief():
    quiet = [FadingNeuron(spike_rate=0, leak_rate=k, potential=u) for k, u in ((1, 1), (2, -1))]
    # The total is x − x² with x = exp(−t). It peaks at 1/4, and is 1/4 − 1e-8 at x = 1/2 ± 1e-4.
    network = sn.Network(quiet, ReliableSynapse())
    brief = POTENTIAL >= 0.25 - 1e-8
    expected = -math.log(0.5001)
    assert sn.Simulation(network, criterion=brief).run().extinction_time == pytest.approx(expected)
    apart = sn.Network.from_populations([(1, neuron, ReliableSynapse()) for neuron in quiet])
    runs = sn.replicate(apart, 2, [5], criterion=brief)
    assert (runs.engine, runs.extinction_times[0]) == ("compiled", pytest.approx(expected))
    assert sn.Simulation(network, criterion=POTENTIAL >= 0.2501).run().extinction_time == 0


def test_a_stimulus_revives_and_may_change_the_rate_of_decay():
    stimuli = [(1, excite()), (2, assign(leak_rate=3.0))]
    network = alone(FadingNeuron(spike_rate=0, potential=0))
    options = {"criterion": POTENTIAL <= 0.1, "stimuli": stimuli}
    expected = pytest.approx(2 + (math.log(10) - 1) / 3)
    assert sn.Simulation(network, **options).run().extinction_time == expected
    with pytest.warns(SpikenetWarning, match="scheduler.*rate of decay differs"):
        runs = sn.replicate(network, 2, [0.5, 1.5, 9], **options)
    assert (runs.alive.tolist(), runs.extinction_times[0]) == ([0, 2, 0], expected)
    assert runs.mean(POTENTIAL)[1] == pytest.approx(math.exp(-0.5))


def test_a_kept_self_edge_acts_after_the_reset():
    cell = FadingNeuron(spike_rate=50), ReliableSynapse()
    network = sn.Network.complete(1, *cell, weight=9, self_edges="keep")
    sim = sn.Simulation(network, rng=2)
    assert sim.step().kind == "spike"
    assert sim.network.neurons[0].potential == 9


class Exploding(HawkesNeuron):
    def intensity(self):
        return 1 + self.potential**2


def test_an_explosion_is_stopped_and_the_record_is_kept():
    network = sn.Network.complete(3, Exploding(), ReliableSynapse())
    sim = sn.Simulation(network, rng=1)
    with pytest.raises(ModelError, match="explode"):
        sim.run(100)
    assert len(sim.trajectory.spikes) > 100
    with pytest.raises(ModelError, match="explode"):
        sn.replicate(network, 2, [100], rng=1)


class Hidden(FadingNeuron):
    """Its intensity cannot be traced, and has a peak that lies between the samples of its bound."""

    def intensity(self):
        return 900.0 if 0.4 < round(self.potential, 9) < 0.6 else 50.0 * (self.potential > 0.01)

    def reset(self):
        pass


def test_a_rate_above_its_bound_is_an_error(monkeypatch):
    monkeypatch.setattr(python_hooks, "_SAMPLES", 1)
    with (
        pytest.warns(SpikenetWarning, match="line .*rounds"),
        pytest.raises(ModelError, match="above"),
    ):
        runs_of(alone(Hidden(potential=20.0)), 3, 4)


def test_what_needs_a_table_or_an_exponential_refuses():
    for call in (sn.lump, lambda network: sn.qsd(network, "exact")):
        with pytest.raises(NotLumpableError, match=r"FadingNeuron\.potential decays.*particles"):
            call(fading(3))
    with pytest.raises(ValueError, match="total"):
        sn.Simulation(fading(3), criterion=sn.count(potential=0) >= 3)

    @attrs.define(kw_only=True)
    class Quadratic(FadingNeuron):
        potential: float = sn.decaying(1.0, rate=lambda self: self.potential)

    with pytest.raises(ModelError, match="not be exponential"):
        sn.Simulation(alone(Quadratic()))


@pytest.mark.parametrize(
    "intensity",
    [
        lambda u: 1 / (1 + (0.5 / u) ** 4) if u > 0 else 0,
        lambda u: 1 / (1 + math.exp(1 / u - 2)) if u > 0 else 0,
        lambda u: u**0.12,
    ],
    ids=["Hill", "sigmoid of 1/u", "a low power"],
)
def test_an_intensity_that_is_extreme_near_rest_still_falls_silent(intensity):
    class Own(FadingNeuron):
        def intensity(self):
            return intensity(self.potential)

    hazard = integrate.quad(lambda u: intensity(u) / u / 4, 0.01 * (not intensity(0.01) > 0.1), 1)
    network, spikes = alone(Own(leak_rate=4)), -math.expm1(-hazard[0])
    assert_fraction(sn.replicate(network, 4000, [0, 200], rng=1).survival, [spikes, 0], 4000)
    assert_fraction(np.mean([len(sim.spikes) for sim in runs_of(network, 300)]), spikes, 300)


@pytest.mark.parametrize("criterion", [POTENTIAL <= -195, ~(POTENTIAL > -195), POTENTIAL == -195])
def test_a_level_that_only_rounding_would_reach_is_refused(criterion):
    @attrs.define(kw_only=True)
    class Resting(FadingNeuron):
        potential: float = sn.decaying(-60.0, rate=1.0, toward=-65.0)

    network = sn.Network.complete(3, Resting(), ReliableSynapse())
    for call in (sn.Simulation, sn.qsd, functools.partial(sn.replicate, replicates=1, times=[1])):
        with pytest.raises(ValueError, match="at their resting values"):
            call(network, criterion=criterion)
    assert sn.replicate(network, 1, [1], criterion=POTENTIAL < -195).extinction_times[0] == 0


def test_a_new_default_that_ends_the_decay_draws_a_warning():
    @attrs.define(kw_only=True)
    class Higher(FadingNeuron):
        potential: float = 2.0

    with pytest.warns(SpikenetWarning, match="Higher.potential no longer decays"):
        sn.Simulation(alone(Higher()))
