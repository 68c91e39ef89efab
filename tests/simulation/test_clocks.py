"""Clocks and coupled fields in both engines, against values that follow from their equations."""

import math

import attrs
import numpy as np
import pytest
from helpers import assert_within
from helpers.timed_models import DeadTime, Filtered, alone, ring, runs_in, spike_counts
from scipy import optimize, stats

import spikenet as sn
from spikenet.model import ModelError, NotLumpableError
from spikenet.simulation import StateRecorder
from spikenet.variants import ReliableSynapse

pytestmark = pytest.mark.filterwarnings("ignore:.*scheduler")
ENGINES = pytest.mark.parametrize("engine", ["compiled", "scheduler"])

#: A network, a time, and the mean number of spikes until then. For the rings, that solves the
#: linear equation of the mean rate.
MEAN_COUNTS = {
    "dead time": (alone(DeadTime(spike_rate=20)), 1, 10.125),
    "current": (ring(Filtered(), 0.25), 10, 341.34474),
    "sine": (ring(Filtered(wave=1.0), 0.25), 10, 356.07093),
    "equal rates": (ring(Filtered(current_rate=1.0), 0.125), 10, 324.40603),
}


def assert_mean_count(case, engine, spikes):
    network, until, mean = MEAN_COUNTS[case]
    counts = spike_counts(runs_in(engine, network, round(spikes / mean), until))
    assert_within(counts.mean(), mean, stats.sem(counts))


@pytest.mark.parametrize("case", MEAN_COUNTS)
@pytest.mark.parametrize(("engine", "spikes"), [("compiled", 5e5), ("scheduler", 5e3)])
def test_the_mean_number_of_spikes(case, engine, spikes):
    assert_mean_count(case, engine, spikes)


@pytest.mark.slow
@pytest.mark.parametrize("case", MEAN_COUNTS)
def test_the_mean_number_of_spikes_in_many_runs_of_the_scheduler(case):
    assert_mean_count(case, "scheduler", 4e4)


@attrs.define(kw_only=True)
class Ageing(DeadTime):
    """Its hazard is 3 age², so its intervals follow Weibull's law."""

    def intensity(self):
        return 3 * self.age**2


@ENGINES
def test_a_hazard_that_grows_with_age(engine):
    times = runs_in(engine, alone(Ageing(age=0.0)), 1, 500).spikes.times
    assert stats.kstest(np.diff(times), "weibull_min", args=(3,)).pvalue > 1e-3


def test_a_rate_that_switches_on_costs_few_candidates():
    sim = sn.Simulation(alone(DeadTime(spike_rate=1e7)), rng=1, criterion="never").run(10)
    assert len(sim.spikes) == 200
    assert sim._loop.dynamics.clocks.candidates_done < 3.5 * 200


@attrs.define(kw_only=True)
class Late(DeadTime):
    """It can spike only between the times 1000 and 1001."""

    def intensity(self):
        return self.spike_rate if 1000 <= self.age - 1 < 1001 else 0.0

    def reset(self):
        pass


@ENGINES
def test_a_network_lives_while_a_clock_may_still_bring_a_spike(engine):
    runs = runs_in(engine, alone(Late(spike_rate=1)), 400, 5)
    assert stats.binomtest(int(runs.alive[0]), 400, 1 - math.exp(-1)).pvalue > 1e-3
    ends = runs_in(engine, alone(Late(spike_rate=1)), 400, 2000).extinction_times
    # Seen backwards from the time 1001, the last spike is the first of a Poisson process.
    assert stats.kstest(1001 - ends[ends > 0], "truncexpon", args=(1,)).pvalue > 1e-3


class LateAndRestless(Late):
    @sn.transition(rate=1.0)
    def stir(self):
        """Keep events coming, so that the engine must ask whether a spike can follow."""


@ENGINES
def test_a_network_lives_through_many_transitions_until_a_clock_allows_a_spike(engine):
    assert runs_in(engine, alone(LateAndRestless(spike_rate=50)), 2, 5).alive[0] == 2


@ENGINES
def test_a_network_lives_while_a_current_may_still_lift_a_potential(engine):
    """The potential starts at 0, and its integral over all time is current / current_rate."""
    runs = runs_in(engine, alone(Filtered(base_rate=0.0, current=1.0)), 400, 0)
    assert stats.binomtest(int(runs.alive[0]), 400, 1 - math.exp(-0.5)).pvalue > 1e-3


@attrs.define(kw_only=True)
class Inhibited(Filtered):
    """It spikes whenever its potential is above rest."""

    potential: float = sn.decaying(0.0, rate=1.0, toward=lambda self: 8 * self.current)

    def intensity(self):
        return 5.0 if self.potential > 0 else 0.0


@ENGINES
def test_a_potential_that_stays_below_rest_never_spikes(engine):
    """The potential is −2 exp(−t) − 8 exp(−2t), although its current is positive."""
    runs = runs_in(engine, alone(Inhibited(potential=-10.0, current=1.0)), 20, 1e5)
    assert (len(runs.spikes.times), runs.alive[0]) == (0, 0)


@attrs.define(kw_only=True)
class Busy(Filtered):
    """Its spikes change nothing, so the fields move as they would without them."""

    def intensity(self):
        return self.base_rate


@ENGINES
@pytest.mark.parametrize("base_rate", [0.0, 7.0])
@pytest.mark.parametrize("graph", [None, [[0, 0], [0, 0]]])
def test_a_condition_ends_a_life_at_the_exact_crossing(engine, base_rate, graph):
    neuron = Busy(base_rate=base_rate, current=1.0, current_rate=1.0)
    network = (
        sn.Network.complete(2, neuron, ReliableSynapse(), weight=0)
        if graph is None
        else sn.Network.from_graph(np.array(graph), neuron, ReliableSynapse())
    )
    # Each potential is t exp(−t), so their total stays above this level only for a short time.
    potential, time, level = sn.total("potential"), sn.total("time"), 2 / math.e - 1e-6
    cases = [
        (potential >= level, optimize.brentq(lambda t: 2 * t * math.exp(-t) - level, 0, 1)),
        (time > 9, 4.5),
        (
            4 * potential - time < -1e-3,
            optimize.brentq(lambda t: 8 * t * math.exp(-t) - 2 * t + 1e-3, 1, 2),
        ),
    ]
    for condition, expected in cases:
        ends = runs_in(engine, network, 3, 10, criterion=condition).extinction_times
        assert ends == pytest.approx([expected] * 3, rel=1e-9)


class Ticking(ReliableSynapse):
    @sn.transition(rate=1.0)
    def tick(self):
        """Keep events coming after the last spike."""


@ENGINES
def test_a_life_lasts_until_a_clock_meets_a_condition_long_after_the_last_spike(engine):
    network = sn.Network.complete(1, Busy(base_rate=0.0), Ticking())
    assert runs_in(engine, network, 2, 1, criterion=sn.total("time") > 500).alive[0] == 2


def test_recorded_states_move_between_events_and_survive_a_file(tmp_path):
    network = ring(Filtered(current=1.0), 0.25)
    sim = sn.Simulation(network, rng=1, recorders=[StateRecorder()]).run(0.7)
    seen = {name: sim.network.neurons.values(name) for name in ("time", "current", "potential")}
    sn.save(sim.run(1.5).trajectory, tmp_path / "run.npz")
    states = sn.load(tmp_path / "run.npz").states
    for name, values in seen.items():
        assert states.at(0.7, name) == pytest.approx(values, rel=1e-12)


def test_a_plot_shows_the_peak_between_two_events():
    network = alone(Busy(base_rate=0.0, current=1.0, current_rate=1.0))
    sim = sn.Simulation(network, rng=1, recorders=[StateRecorder()]).run(200)
    lines = sn.plot.potentials(sim).collections[0].get_segments()
    heights = np.vstack(lines)[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((0, 1 / math.e), abs=0.003)


def test_a_rate_that_cannot_be_bounded_as_a_clock_grows_is_refused():
    @attrs.define(kw_only=True)
    class Tabulated(DeadTime):
        def intensity(self):
            return float(stats.norm.pdf(self.age))

    with pytest.raises(ModelError, match="because the clock age grows"):
        sn.Simulation(alone(Tabulated()))


@pytest.mark.parametrize("solver", [sn.lump, sn.mean_field, lambda net: sn.qsd(net, "exact")])
def test_the_solvers_on_tables_refuse_a_clock_by_name(solver):
    with pytest.raises((NotLumpableError, ValueError), match=r"DeadTime\.age is a clock"):
        solver(alone(DeadTime(spike_rate=1)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "neuron", [DeadTime(spike_rate=1e4), Filtered(wave=1.0), Late(spike_rate=1)]
)
def test_check_model_covers_clocks_and_coupled_fields(neuron):
    sn.testing.check_model(sn.Network.complete(3, neuron, ReliableSynapse(), weight=0.2), rng=1)
