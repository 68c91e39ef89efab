"""Races, and lifetimes above a floor, against closed forms."""

import math
from fractions import Fraction

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.interruptions import Counting, Listing
from helpers.models import BACKGROUND, FLOOR, contact_process

import spikenet as sn
from spikenet.cli import main
from spikenet.model import SpikenetWarning
from spikenet.support.npz_archive import read_archive
from spikenet.variants import BackgroundNeuron, HawkesNeuron

ON = sn.count(facilitated=True)
RESTLESS = sn.Neuron(threshold=0, spike_rate=1)


def test_a_probability_far_below_rounding_keeps_its_digits():
    size, start = 200, 100
    network = contact_process(size)
    for i in range(size):
        network.neurons[i].on = network.synapses[i].facilitated = i < start
        network.neurons[i].potential = start - (i < start)
    # The gambler's ruin: with k sites on, the odds of a step down are N / (2 (N − k)).
    odds = [
        math.prod(Fraction(size, 2 * (size - j)) for j in range(51, k + 1)) for k in range(50, 190)
    ]
    expected = float(sum(odds[: start - 50]) / sum(odds))
    race = sn.first_passage(
        network, {"high": sn.count(on=True) >= 190, "low": "count(on=True) <= 50"}
    )
    assert expected < 1e-20
    assert race.probabilities["high"] == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("method", ["exact", "replicate"])
def test_goals_are_tested_at_the_start_and_in_their_order(method):
    race = sn.first_passage(paper_network(2, 2, 4), {"b": ON >= 1, "a": ON >= 2}, method, rng=1)
    assert (race.probabilities, race.mean_time) == ({"b": 1, "a": 0, "extinct": 0}, 0)


def test_a_race_that_may_never_end():
    network, goals = paper_network(4, 1, 0), {"rest": sn.count(potential=0) >= 2}
    exact = sn.first_passage(network, goals)
    assert (exact.undecided, exact.mean_time) == (1, math.inf)
    with pytest.warns(SpikenetWarning, match="undecided at time 5"):
        race = sn.first_passage(network, goals, "replicate", until=5, replicates=10)
    assert (race.undecided, math.isnan(race.mean_time)) == (1, True)


@pytest.mark.filterwarnings("ignore:running on the scheduler")
def test_a_race_without_a_table():
    network = sn.Network.complete(3, Counting(threshold=1, spike_rate=10), sn.Synapse(loss_rate=5))
    goals = {"spike": sn.total("count") >= 1, "loss": ON <= 2}
    race = sn.first_passage(network, goals, replicates=400, rng=1, workers=1, max_cells=300)
    assert_within(race.probabilities["spike"], 2 / 3, race.stderrs["spike"])
    assert_within(race.mean_time, 1 / 45, race.mean_time_stderr)


@pytest.mark.slow
def test_the_particles_find_a_tiny_rate_for_a_floor():
    neuron = BackgroundNeuron(threshold=1, spike_rate=10)
    network, floor = sn.Network.complete(75, neuron, sn.Synapse(loss_rate=5)), ON <= 16
    exact, law = (
        sn.qsd(network, method, criterion=floor, rng=1) for method in ("exact", "particles")
    )
    assert exact.extinction_rate < 1e-12
    assert law.converged
    assert_within(law.extinction_rate, exact.extinction_rate, law.extinction_rate_stderr, 6)


def test_a_study_suggests_a_floor_and_takes_one():
    options = {"rng": 1, "effort": 0.005, "replicates": 2000}
    assert "criterion='count(facilitated=True) <= " in sn.study(BACKGROUND, **options).notes[-1]
    found = sn.study(BACKGROUND, criterion=FLOOR, **options)
    assert len(found.lifetimes()) == 3
    for estimate in found.lifetimes():
        assert_within(estimate.value, 1 / 0.6391253602, estimate.stderr + 1e-8, 6)
    assert str(FLOOR) in sn.plot.sheet(found).axes[1].get_ylabel()


class Forgetful(sn.Synapse):
    """It loses its facilitation once and for all."""

    def transmit(self):
        return 1


@pytest.mark.filterwarnings("ignore:running on the scheduler")
@pytest.mark.parametrize(
    ("method", "neuron"),
    [
        ("exact", RESTLESS),
        ("replicate", RESTLESS),
        ("replicate", Counting(threshold=0, spike_rate=1)),
        ("replicate", Listing(threshold=0, spike_rate=1)),
        ("replicate", HawkesNeuron(leak_rate=10)),
    ],
    ids=["exact", "table", "compiled", "scheduler", "decaying"],
)
def test_the_probability_of_a_tie(method, neuron):
    # Each of three synapses is as likely as another to be lost first. The middle one meets both
    # goals. The spikes keep the network alive, and do not change the synapses.
    network = sn.Network.from_populations(
        [(1, neuron, Forgetful(loss_rate=1))] * 3, weights=np.ones((3, 3))
    )
    goals = {
        "left": sn.count(population=[0, 1], facilitated=False) >= 1,
        "right": sn.count(population=[1, 2], facilitated=False) >= 1,
    }
    options = {"replicates": 300, "rng": 1, "workers": 1, "max_cells": 100, "criterion": "silent"}
    race = sn.first_passage(network, goals, method, **options)
    assert_within(race.probabilities["left"], 2 / 3, race.stderrs["left"] + 1e-9)
    assert_within(race.tie, 1 / 3, race.tie_stderr + 1e-9)
    assert (race.ties["left"], race.ties["right"]) == (race.tie, 0)
    assert sum(race.probabilities.values()) == pytest.approx(1)
    assert "The probability of a tie is 0." in repr(race)


def test_ties_go_with_a_race_into_its_file_its_report_and_its_plot(tmp_path, capsys):
    network = sn.Network.from_populations(
        [(1, RESTLESS, Forgetful(loss_rate=1))] * 4, weights=np.ones((4, 4))
    )
    lost = [sn.count(population=k, facilitated=False) >= 1 for k in range(4)]
    goals = {"a": lost[0] | lost[1], "b": lost[0] | lost[2], "c": lost[1] | lost[2] | lost[3]}
    sn.save(race := sn.first_passage(network, goals), path := tmp_path / "race.npz")
    assert race.ties == pytest.approx({"a": 1 / 2, "b": 1 / 4, "c": 0})
    assert (sn.load(path), read_archive(path)[0]["format_version"]) == (race, 3)
    assert main(["show", str(path)]) == 0
    assert "The probability of a tie is 0.75." in capsys.readouterr().out
    bars = [bar for bar in sn.plot.sheet(race).axes[0].patches if bar.get_gid() == "tie"]
    assert [bar.get_height() for bar in bars] == pytest.approx([1 / 2, 1 / 4])

    # Goals that exclude each other never tie, and an older reader loses nothing of such a race.
    apart = sn.first_passage(network, {"one": ON == 3, "two": ON == 2})
    sn.save(apart, path)
    assert (sn.load(path).tie, read_archive(path)[0]["format_version"]) == (0, 2)

    uncounted = attrs.evolve(race, ties={})
    sn.save(uncounted, path)
    assert math.isnan(sn.load(path).tie)
    assert "Ties were not counted" in repr(sn.load(path))


def test_goals_that_a_decay_meets_at_one_moment_are_a_tie():
    faint = HawkesNeuron(base_rate=1e-9, potential=1e-6), sn.Synapse(loss_rate=0)
    network = sn.Network.from_populations([(1, *faint)] * 2, weights=np.ones((2, 2)))
    goals = {f"half of {k}": sn.total("potential", population=k) <= 5e-7 for k in range(2)}
    race = sn.first_passage(network, goals, replicates=20, rng=1, workers=1, until=5)
    assert (race.tie, race.mean_time) == (1, pytest.approx(math.log(2)))
