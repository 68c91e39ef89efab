"""Networks with several rare ways to die: the particles must add up all of them, or say so."""

import itertools
import math

import attrs
import pytest
from helpers import assert_within, paper_network
from helpers import ways_to_die as models
from helpers.ways_to_die import FACILITATED, FIRST, SECOND
from scipy import stats

import spikenet as sn
from spikenet.analysis import Analysis
from spikenet.model import SpikenetWarning
from spikenet.quasistationary.particles.walkers.choice import walkers_for
from spikenet.quasistationary.particles.ways_to_die import Ways, alternatives
from spikenet.variants import FadingNeuron, ReliableSynapse

SLOW = pytest.mark.slow
# A low limit, so that a model with no finite table is soon found to have none.
CELLS = 100


def particles(network, criterion, effort, precision=0.3):
    options = {"rng": 1, "workers": 1, "effort": effort, "precision": precision}
    return sn.qsd(network, "particles", criterion=criterion, max_cells=CELLS, **options)


def assert_rate(law, rate):
    low, high = law.extinction_rate_interval(0.999)
    assert low < rate < high
    assert law.converged


def ways_of(network, criterion):
    walkers = walkers_for(Analysis(network, CELLS), criterion, seed=1)
    return Ways.of(walkers, walkers.near(walkers.start_counts))


@pytest.mark.parametrize(
    ("floor", "effort", "precision"),
    [
        (11, 0.04, 0.2),
        pytest.param(10, 0.3, 0.1, marks=SLOW),
        pytest.param(12, 0.3, 0.1, marks=SLOW),
    ],
)
def test_silence_and_a_floor_both_count(floor, effort, precision):
    """At a floor of 11, silence alone is 61% of γ."""
    law = particles(models.unreliable(), FACILITATED <= floor, effort, precision)
    assert_rate(law, models.UNRELIABLE_RATES[floor])


def test_both_sides_of_a_band_count():
    """The count is binomial, and leaves the band so seldom that γ is nearly its stationary flow."""
    network = models.independent([50], [10.0])
    flow = 2 * 10 * 5 * stats.binom.pmf(5, 50, 0.5) * (1 - 5 / 45)
    law = particles(network, (FACILITATED <= 4) | (FACILITATED >= 46), 0.015, 0.2)
    assert_within(law.extinction_rate, flow, law.extinction_rate_stderr + 0.003 * flow, 5.4)
    assert law.converged


@pytest.mark.parametrize(
    ("neuron", "effort"),
    [(models.Counting, 0.04), pytest.param(models.Tracing, 0.1, marks=SLOW)],
)
def test_either_population_may_fail_in_a_model_with_no_table(neuron, effort):
    def network(neuron):
        return models.populations((12, 12), [[0.2, 0.01], [0.01, 0.21]], neuron)

    criterion = (FIRST == 0) | (SECOND == 0)
    exact = sn.qsd(network(models.Catching), "exact", criterion=criterion)
    assert_rate(particles(network(neuron), criterion, effort, 0.4), exact.extinction_rate)


@pytest.mark.parametrize("neuron", [models.Catching, models.Counting, models.Tracing])
def test_each_population_and_each_possible_alternative_is_a_way(neuron):
    network = models.populations((8, 8, 2), [[0.3] * 3] * 3, neuron)
    # Of the two sides of !=, a count below 0 is impossible.
    ways = ways_of(network, (FIRST <= 2) | (sn.count(potential=0) != 0))
    assert [way.name for way in ways.followed] == [
        "count(potential=1, population=0) <= 2",
        "count(potential=0) > 0",
        "silence",
        "the failure of population 0",
        "the failure of population 1",
    ]


def test_the_coordinate_of_a_population_with_fields_falls_when_that_population_is_quiet():
    def walkers(first, second):
        groups = [(5, FadingNeuron(potential=u), ReliableSynapse()) for u in (first, second)]
        return walkers_for(Analysis(sn.Network.from_populations(groups)), "silent", seed=1)

    usual = walkers(0.8, 0.8)
    for k, (_, [coordinate]) in enumerate(
        usual.near(usual.start_counts).coordinates_by_population()
    ):
        top, *quiet = (
            float(coordinate.weights[0] @ some.start_counts)
            for some in (usual, walkers(0.0, 0.8), walkers(0.8, 0.0))
        )
        # Four parts in five are the population's activity, and one is that of the whole network.
        assert (quiet[k] / top, quiet[1 - k] / top) == pytest.approx((0.1, 0.9))
    assert k == 1


def test_the_alternatives_of_a_condition_have_its_truth_table():
    a, b, c = (sn.count(potential=k) <= 1 for k in range(3))
    for condition in (a | b & c, ~(a | b) | c, (a | b) & ~(b & c), ~((a | ~b) & (b | c))):
        for values in itertools.product([0, 1], repeat=3):
            excess = dict(zip(map(str, (a, b, c)), values, strict=True))
            met = [
                all((excess[str(comparison)] <= 0) == holds for comparison, holds in requirements)
                for requirements in alternatives(condition)
            ]
            assert any(met) == condition.holds(lambda part, known=excess: known[str(part)])


@attrs.define(kw_only=True)
class Breaking(sn.Synapse):
    broken: bool = False

    @sn.transition(rate=lambda self: 1.0 if self.broken else 1e-7)
    def switch(self):
        self.broken = not self.broken


def test_a_way_on_which_the_walkers_stall_is_reported():
    """Synapses break at 40·1e-7, which no walker sees. That is 8 times the flow to the floor."""
    network = sn.Network.complete(40, sn.Neuron(threshold=0, spike_rate=10), Breaking(loss_rate=9))
    with pytest.warns(SpikenetWarning, match=r"only part of the way to count\(broken=True\) >= 1"):
        law = particles(network, (FACILITATED <= 3) | (sn.count(broken=True) >= 1), 0.008, 1)
    assert not law.converged


def test_too_many_ways_are_reported():
    criterion = FACILITATED <= 1
    for k in range(16):
        criterion |= (k + 2) * FACILITATED <= k + 2
    with pytest.warns(SpikenetWarning, match="more ways to die than the 16"):
        assert not particles(models.independent([25], [10.0]), criterion, 0.003, 2).converged


@attrs.define(kw_only=True)
class Recording(sn.Neuron):
    spikes: int = 0
    last_count: int = 0

    def reset(self):
        super().reset()
        self.last_count = self.spikes
        self.spikes += 1


def test_a_field_that_only_counts_does_not_keep_the_runs_going():
    network = sn.Network.complete(5, Recording(threshold=1, spike_rate=10), sn.Synapse(loss_rate=2))
    exact = sn.qsd(paper_network(5, 1, 2), criterion="silent")
    law = particles(network, None, 0.02)
    assert_rate(law, exact.extinction_rate)
    assert_within(law.mean(FACILITATED), exact.mean(FACILITATED), law.stderr(FACILITATED), 5.4)
    assert_within(
        law.mean(sn.total("potential")),
        exact.mean(sn.total("potential")),
        law.stderr(sn.total("potential")),
        5.4,
    )
    assert math.isnan(law.mean(sn.total("spikes")))
    assert law.real_fields == ()


def test_a_count_that_the_criterion_reads_through_another_field_is_waited_for():
    network = sn.Network.complete(5, Recording(threshold=1, spike_rate=10), sn.Synapse(loss_rate=2))
    walkers = walkers_for(Analysis(network, CELLS), sn.total("last_count") >= 1e6, seed=1)
    assert walkers.relevant.all()
    assert not walkers_for(Analysis(network, CELLS), "silent", seed=1).relevant.all()
