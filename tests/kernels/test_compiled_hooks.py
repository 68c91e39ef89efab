"""Hooks that are compiled: the published values, what compiles, and what is said if not."""

import math
import re
from pathlib import Path

import attrs
import numpy as np
import pytest
from helpers import paper_network
from helpers.models import calcium, fading, ring
from helpers.oracles import Exact, assert_fraction
from scipy import special

import spikenet as sn
from spikenet.analysis import Analysis
from spikenet.ensemble.engines.field_engine import FieldEngine
from spikenet.ensemble.request import Request
from spikenet.kernels.compiling import machine_code
from spikenet.kernels.fields import compiled_model, llvm_code
from spikenet.lumping.tables.end_rule import Ending
from spikenet.model import ModelError, NotLumpableError, SpikenetWarning
from spikenet.simulation import drive
from spikenet.testing import CheckError, check_model, field_checks
from spikenet.variants import FadingNeuron, HawkesNeuron, ReliableSynapse

POTENTIAL = sn.total("potential")


def observed(network, count, until):
    engine = FieldEngine.of(
        Request(np.array([until]), 1, False, Ending("silent")), Analysis(network)
    )
    return engine.observe(0, count, np.zeros(1, dtype=np.uint8))[0]


def assert_near(sample, value, error=0.0):
    assert abs(sample.mean() - value) < 4 * math.hypot(sample.std() / len(sample) ** 0.5, error)


def test_the_last_spike_of_locherbach_and_monmarche():
    seen = observed(fading(10), 8000, 1e6)
    assert_near(seen.end_times, 274.1, 1.4)
    assert_near(seen.spikes, 1770, 9)


def test_the_spike_count_of_a_hawkes_ring():
    assert_near(observed(ring(20, HawkesNeuron()), 5000, 10.0).spikes, 360.2695)


def test_a_large_network_settles_on_the_stable_point_and_a_weak_start_dies():
    runs = sn.replicate(calcium(1000), 8, [3.0], rng=1)
    for field, value in (("potential", 130.4), ("calcium", 5.29)):
        avg = sn.total(field) / 1000
        assert runs.mean(avg)[0] == pytest.approx(value, abs=5 * runs.stderr(avg)[0] + 1e-3 * value)
    assert not sn.replicate(calcium(1000, 0.9, 0.4), 8, [10.0], rng=1).alive[0]


def test_the_mean_and_variance_under_a_drive_are_campbells():
    network = sn.Network.complete(3, Deaf(), ReliableSynapse())
    runs = sn.replicate(network, 40_000, [0, 2], stimuli=[drive(rate=4, amount=0.5)], rng=1)
    mean, variance = 3 * 4 * 0.5 * -math.expm1(-2), 3 * 4 * 0.25 * -math.expm1(-4) / 2
    assert runs.stderr(POTENTIAL) == pytest.approx([0, math.sqrt(variance / 40_000)], rel=0.03)
    assert runs.mean(POTENTIAL) == pytest.approx([0, mean], abs=4 * runs.stderr(POTENTIAL)[1])


@attrs.define(kw_only=True)
class Deaf(HawkesNeuron):
    """It hears only the drive, whose inputs are below 1."""

    def receive(self, amount):
        if amount < 1:
            super().receive(amount)


def test_a_race_between_a_crossing_and_a_spike():
    # The intensity is exp(−t), and the total falls to 1/2 at ln 2 unless a spike takes it to 0.
    network = sn.Network.complete(1, FadingNeuron(), ReliableSynapse())
    goals = {"spiked": POTENTIAL <= 0.1, "faded": POTENTIAL <= 0.5}
    race = sn.first_passage(network, goals, replicates=20_000, rng=1)
    assert_fraction(race.probabilities["faded"], math.exp(-0.5), 20_000)
    mean = (special.expi(1) - special.expi(0.5)) / math.e
    assert race.mean_time == pytest.approx(mean, abs=4 * race.mean_time_stderr)


GAIN = 1.5
FORMULAS = [
    lambda u: math.tanh(GAIN * u) ** 2 + math.log1p(abs(u)) + math.sqrt(u * u + 1),
    lambda u: float(np.exp(-u)) + np.maximum(u, 0) + np.clip(u, 0.1, 0.5) + special.expit(u),
    lambda u: max([0.2, u, 1 - u]) + (u % 0.3 if u > 0.5 else 2 ** min(u, 1)),
    lambda u: np.interp(u, [0, 0.5, 2], [0, 3, 1]) + np.where(u > 1, 1.0, 0.0) + int(abs(u)),
]


@attrs.define(kw_only=True)
class Shaped(FadingNeuron):
    formula: object

    def intensity(self):
        return self._shaped() + super().intensity()

    def _shaped(self):
        return self.formula(self.potential)


@pytest.mark.parametrize("formula", FORMULAS)
def test_what_people_write_compiles_and_leaves_their_names_alone(formula):
    neurons = [Shaped(formula=formula, potential=u) for u in (-1.2, 0.1, 0.7, 2.5)]
    field_checks.compiled_hooks_agree(sn.Network(neurons, ReliableSynapse()), [0.4, -2], 1, 200)
    assert math.__name__ == "math"
    assert not {"min", "max", "float", "int"} & globals().keys()


def test_check_model_holds_the_machine_code_to_the_hooks(monkeypatch):
    assert "compiled hooks" in check_model(calcium(4), examples=2).passed
    monkeypatch.setitem(llvm_code._INSTRUCTIONS, "sub", "fadd")
    monkeypatch.setattr(compiled_model, "write_module", llvm_code.write_module.__wrapped__)
    with pytest.raises(CheckError, match="compiled hooks"):
        check_model(calcium(4), examples=2)


def test_a_sweep_compiles_once():
    def network(leak_rate, size):
        agents = FadingNeuron(leak_rate=leak_rate, spike_rate=2 * leak_rate), ReliableSynapse()
        return sn.Network.complete(size, *agents, weight=3 / size)

    sn.replicate(network(1.0, 4), 2, [1])
    before = machine_code._compiled.cache_info().misses
    for point in ((0.3, 9), (7.0, 50)):
        sn.replicate(network(*point), 2, [1])
    assert machine_code._compiled.cache_info().misses == before


class Tabled(FadingNeuron):
    def receive(self, amount):
        self.potential += float(f"{amount:.2f}")  # text


def test_a_hook_that_does_not_compile_is_named_by_its_line():
    lines = Path(__file__).read_text(encoding="utf-8").splitlines()
    place = f"line {1 + next(k for k, line in enumerate(lines) if line.endswith('# text'))} of "
    network = sn.Network.complete(3, Tabled(), ReliableSynapse())
    with pytest.warns(
        SpikenetWarning, match=f"scheduler.*Tabled.receive.*{place}{re.escape(__file__)}"
    ):
        runs = sn.replicate(network, 20, [0, 0.5], rng=1, workers=1)
    assert (runs.engine, runs.mean(POTENTIAL)[0]) == ("scheduler", 3)
    with pytest.raises(NotLumpableError, match=place):
        sn.qsd(network)


class Negative(FadingNeuron):
    def intensity(self):
        return self.potential


def test_a_negative_rate_is_an_error_in_both_engines():
    network = sn.Network.complete(3, Negative(potential=9.0), ReliableSynapse(), weight=-2)
    with pytest.raises(ModelError, match="negative rate"):
        sn.replicate(network, 50, [5], rng=1)
    with pytest.raises(ModelError, match="at least 0"):
        sn.Simulation(network, rng=1).run(5)


@attrs.define(kw_only=True)
class Waning(sn.Synapse):
    strength: float = sn.decaying(1.0, rate=1.0)

    def transmit(self):
        return self.strength


def test_a_neuron_that_counts_refuses_a_fraction_in_both_engines():
    network = sn.Network.complete(3, sn.Neuron(threshold=2, spike_rate=10), Waning(loss_rate=0))
    with pytest.raises(ModelError, match="raises"):
        sn.replicate(network, 5, [5], rng=1)
    with pytest.raises(ValueError, match="whole number"):
        sn.Simulation(network, rng=1).run(5)


@attrs.define(kw_only=True)
class Doubling(sn.Synapse):
    tally: int = 1

    def transmit(self):
        self.tally = 1000 * self.tally + 1
        return super().transmit()


def test_whole_numbers_beyond_a_float_go_to_the_scheduler():
    network = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), Doubling(loss_rate=4))
    with pytest.warns(SpikenetWarning, match="scheduler.*too large"):
        runs = sn.replicate(network, 300, [1.0], rng=1, workers=1, max_cells=20)
    Exact.lumped(paper_network(5, 1, 4), [1.0], "silent").assert_ensemble(runs)
