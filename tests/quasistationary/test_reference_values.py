"""Values from a separate brute-force program come out of each engine that applies."""

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.models import BACKGROUND, FLOOR, KICKED, READY, contact_process, ferrari

import spikenet as sn
from spikenet.simulation import drive
from spikenet.variants import UnreliableSynapse

#: Particles have 8 runs, so their errors have long tails.
SIGMAS = 6


@attrs.define(kw_only=True)
class HardOfHearing(sn.Neuron):
    def receive(self, amount):
        if sn.chance(0.7):
            super().receive(amount)


def seven(neuron, synapse):
    return sn.Network.complete(7, neuron(threshold=2, spike_rate=10), synapse(loss_rate=2))


GROUP = 3, sn.Neuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=3)
AS_MATRIX = np.kron([[2, 1], [0, 2]], np.ones((3, 3))) * (1 - np.eye(6))
#: The network, its criterion, γ, and the mean time to the end from the start.
LIVES = {
    "floor": (BACKGROUND, FLOOR, 0.6391253602, 1.745274637),
    "release": (seven(sn.Neuron, UnreliableSynapse), None, 1.669366359, 0.958669667),
    "hearing": (seven(HardOfHearing, sn.Synapse), None, 2.144480038, 0.873207636),
    "both": (seven(HardOfHearing, UnreliableSynapse), None, 4.112214842, 0.570406987),
    "blocks": (
        sn.Network.from_populations([GROUP] * 2, weights=[[2, 1], [0, 2]]),
        None,
        2.916078149,
        0.871166330,
    ),
    "blocks as a matrix": (
        sn.Network.from_graph(AS_MATRIX, *GROUP[1:]),
        None,
        2.916078149,
        0.871166330,
    ),
    "line": (ferrari(10), None, 0.02722180867, 40.92273017),
    "ring": (ferrari(10, periodic=True), None, 0.01347397516, 77.94311021),
}
each_life = pytest.mark.parametrize(
    ("network", "criterion", "rate", "time"), LIVES.values(), ids=LIVES
)


@each_life
def test_the_exact_solver(network, criterion, rate, time):
    law = sn.qsd(network, criterion=criterion)
    assert law.method == "exact"
    assert law.extinction_rate == pytest.approx(rate, rel=1e-8)
    assert law.mean_extinction_time() == pytest.approx(time, rel=1e-8)


@each_life
def test_the_ensembles(network, criterion, rate, time):
    runs = sn.replicate(
        network, 20_000 if time < 9 else 4000, [40 * time], criterion=criterion, rng=1
    )
    lives = runs.extinction_times
    assert runs.engine == "table"
    assert_within(lives.mean(), time, lives.std() / len(lives) ** 0.5)


@each_life
def test_the_scheduler(network, criterion, rate, time):
    options = {"criterion": criterion, "recorders": []}
    seeds = range(300 if time < 9 else 100)
    lives = np.array(
        [sn.Simulation(network, rng=s, **options).run().extinction_time for s in seeds]
    )
    assert_within(lives.mean(), time, lives.std() / len(lives) ** 0.5)


@pytest.mark.filterwarnings("ignore:the particle solver has not converged")
@pytest.mark.parametrize("name", [name for name in LIVES if "blocks" not in name])
def test_the_particles(name):
    network, criterion, rate, _ = LIVES[name]
    law = sn.qsd(network, "particles", criterion=criterion, rng=1, effort=0.01)
    exact = sn.qsd(network, criterion=criterion)
    assert_within(law.extinction_rate, rate, law.extinction_rate_stderr, SIGMAS)
    total = sn.total("potential")
    assert_within(law.mean(total), exact.mean(total), law.stderr(total), SIGMAS)
    assert law.firing_rate == pytest.approx(exact.firing_rate, rel=0.02)


def test_the_way_to_the_end():
    law, lags = sn.qsd(BACKGROUND, criterion=FLOOR), [0, 0.1, 0.3]
    assert law.relaxation_rate == pytest.approx(16.22679, abs=1e-5)
    ready = {"potential": 1, "facilitated": True}
    assert law.before_extinction(lags).mean(**ready) == pytest.approx([2, 4.792353, 5.869863])
    small = sn.qsd(paper_network(5, 1, 4))
    assert small.before_extinction(lags).mean(**ready) == pytest.approx([1, 1.763684, 2.240520])
    assert small.firing_rate == pytest.approx(10 * (2.1250801 + 1.1345708) / 5)


def test_the_end_of_a_life_that_no_simulation_sees():
    law, ready = sn.qsd(paper_network(60, 1, 2)), sn.count(potential=1, facilitated=True)
    assert law.extinction_rate < 1e-23
    means = law.before_extinction([0, 0.3, 1, 50]).mean(ready)
    # One step from A there is one ready neuron, and long before, the end does not show.
    assert (means[0], means[-1]) == pytest.approx((1, law.mean(ready)))
    assert (np.diff(means) > 0).all()


def test_a_kick_ignites():
    goals, chance, time = {"lit": READY >= 6}, 0.21933325, 0.37172393
    exact = sn.first_passage(KICKED, goals, "exact", criterion="silent")
    assert exact.probabilities == pytest.approx({"lit": chance, "extinct": 1 - chance}, abs=1e-8)
    assert exact.mean_time == pytest.approx(time, abs=1e-8)
    race = sn.first_passage(KICKED, goals, "replicate", criterion="silent", replicates=1e5, rng=1)
    assert_within(race.probabilities["lit"], chance, race.stderrs["lit"])
    assert_within(race.mean_time, time, race.mean_time_stderr)


def test_a_drive_wakes_a_silent_network():
    network, share = paper_network(8, 2, 3).with_state([[0, 0]] * 8), 0.11190359
    options = {"criterion": "silent", "stimuli": [drive(None, rate=8.0, stop=0.3)]}
    runs = sn.replicate(network, 200_000, [1], rng=1, **options)
    assert_within(runs.survival, share, runs.survival_stderr)
    alive = [not sn.Simulation(network, rng=s, **options).run(1).extinct for s in range(1000)]
    assert_within(np.mean(alive), share, (share * (1 - share) / 1000) ** 0.5)


@pytest.mark.parametrize(
    ("size", "rate", "on"), [(20, 1.522407783e-2, 8.8675141), (200, 4.620104916e-17, 98.967895)]
)
def test_the_contact_process(size, rate, on):
    law = sn.qsd(contact_process(size))
    assert (law.method, len(law.states)) == ("exact", size)
    assert (law.extinction_rate, law.mean(on=True)) == pytest.approx((rate, on), rel=1e-8, abs=0)


def test_the_contact_process_by_particles_and_replicates():
    law = sn.qsd(contact_process(20), "particles", rng=1, effort=0.03)
    assert law.converged  # No other start has potentials that disagree with the sites.
    assert_within(law.extinction_rate, 1.522407783e-2, law.extinction_rate_stderr, SIGMAS)
    runs = sn.replicate(contact_process(20), 4000, [15], rng=1)
    assert_within(runs.mean(on=True), 8.8675141, runs.stderr(on=True))
