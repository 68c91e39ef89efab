"""Particles where fields decay: against a closed form, long ensembles, and in other tools."""

import math

import attrs
import numpy as np
import pytest
from helpers.models import calcium, fading, ring
from scipy import integrate, optimize

import spikenet as sn
from spikenet.cli import main
from spikenet.model import ExtinctError
from spikenet.quasistationary import memorylessness
from spikenet.variants import FadingNeuron, HawkesNeuron, ReliableSynapse

POTENTIAL = sn.total("potential")
QUICK = {"rng": 1, "effort": 0.05, "workers": 1}


def renewing(rate):
    """Return one neuron whose spike lifts it back to 1, so that its intensity is rate·exp(−age)."""
    agents = FadingNeuron(spike_rate=rate), ReliableSynapse()
    return sn.Network.complete(1, *agents, weight=1, self_edges="keep")


@pytest.mark.parametrize("rate", [3.0, pytest.param(30.0, marks=pytest.mark.slow)])
def test_a_renewal_process_has_the_rate_of_lundberg(rate):
    """γ solves E[exp(γ·wait); a spike comes] = 1. At rate 30 the lifetime is 3e11."""

    def alive(age, gamma):
        return math.exp(gamma * age - rate) * math.expm1(rate * math.exp(-age))

    def whole(function):
        return integrate.quad(function, 0, 60, points=[0.1, 1, 5])[0]

    # By parts, the equation is γ·∫ alive = P(no spike), which keeps its digits.
    gamma = math.exp(
        optimize.brentq(
            lambda x: x + math.log(whole(lambda t: alive(t, math.exp(x)))) + rate, -40, -1
        )
    )
    weight = whole(lambda t: alive(t, gamma))
    law = sn.qsd(renewing(rate), rng=1, precision=0.15, effort=0.1 if rate < 10 else 1, workers=1)
    assert law.converged
    assert law.extinction_rate == pytest.approx(gamma, abs=5 * law.extinction_rate_stderr)
    mean = whole(lambda t: alive(t, gamma) * math.exp(-t)) / weight
    assert law.mean(POTENTIAL) == pytest.approx(mean, abs=5 * law.stderr(POTENTIAL))
    assert law.firing_rate == pytest.approx(1 / weight, rel=0.03)


@pytest.mark.parametrize(
    ("network", "criterion", "settled"),
    [
        (fading(6), None, 8),
        (calcium(5), None, 2.5),
        (ring(5, FadingNeuron(), 0.7), POTENTIAL <= 1, 6),
    ],
    ids=["fading", "calcium", "ring with a floor"],
)
def test_the_particles_agree_with_a_long_ensemble(network, criterion, settled):
    law = sn.qsd(network, criterion=criterion, **QUICK)
    runs = sn.replicate(network, 40_000, [settled, 4 * settled], criterion=criterion, rng=1)
    tail = memorylessness(runs, after=settled)
    error = math.hypot(law.extinction_rate_stderr, tail.rate / math.sqrt(tail.deaths))
    assert law.extinction_rate == pytest.approx(tail.rate, abs=5 * error)
    for quantity in map(sn.total, law.real_fields):
        error = math.hypot(law.stderr(quantity), runs.stderr(quantity)[0])
        assert law.mean(quantity) == pytest.approx(runs.mean(quantity)[0], abs=5 * error)
        assert law.variance(quantity) == pytest.approx(runs.variance(quantity)[0], rel=0.15)


def test_a_network_that_cannot_die_has_its_stationary_means():
    law = sn.qsd(ring(5, HawkesNeuron()), **QUICK)
    # Each neuron spikes at μd/(d − ka) = 2, of which its potential gives 1.
    assert (law.lifetime, law.firing_rate) == (math.inf, pytest.approx(2, rel=0.02))
    assert law.mean(POTENTIAL) == pytest.approx(5, abs=5 * law.stderr(POTENTIAL))
    with pytest.raises(ExtinctError):
        sn.qsd(ring(5, FadingNeuron(potential=0)))
    with pytest.raises(ValueError, match="no network can start"):
        law.draw(ring(5, HawkesNeuron()))


def test_a_network_that_holds_no_activity_is_not_said_to_live_long():
    found = sn.study(fading(6, coupling=0), replicates=20_000, **QUICK)
    # The last spike comes after t with a probability that tends to 6·exp(−t).
    assert not found.particles.converged
    assert (found.lifetime.method, found.lifetime.value) == ("ensemble", pytest.approx(1, rel=0.2))


@attrs.define(kw_only=True)
class Bistable(FadingNeuron):
    def intensity(self):
        return 2.0 if self.potential > 2.5 else 0.3

    def reset(self):
        pass


def test_a_second_long_lived_state_is_reported():
    network = sn.Network.complete(150, Bistable(potential=0), ReliableSynapse(), weight=4 / 150)
    with pytest.warns(UserWarning, match="settle elsewhere"):
        assert not sn.qsd(network, **QUICK).converged


def test_a_sweep_keeps_its_totals_in_a_checkpoint_and_a_file(tmp_path):
    def solved():
        grid = {"rate": [2.0, 3.0]}
        return sn.sweep(renewing, grid, checkpoint=tmp_path / "part.npz", **QUICK)

    grid = solved()
    sn.save(grid, tmp_path / "grid.npz")
    assert grid.lifetime[0] < grid.lifetime[1]
    for again in (solved(), sn.load(tmp_path / "grid.npz")):
        assert again.mean(POTENTIAL).tolist() == grid.mean(POTENTIAL).tolist()


def test_a_study_from_the_command_line(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text("from helpers.models import fading\nnet = fading(5)\n")
    flags = "--seed 1 --effort 0.03 --replicates 2000 --save own.npz --plot own.png"
    assert not main(f"study --network own.py:net {flags}".split())
    found = sn.load("own.npz")
    assert f"{found.particles.mean(POTENTIAL):.2f}"[:3] in capsys.readouterr().out
    assert [estimate.method for estimate in found.lifetimes()] == ["particles", "ensemble"]
    assert not any("disagree" in note for note in found.notes)
    data = sn.io.to_xarray(found.ensemble)
    assert np.array_equal(data.total_potential, found.ensemble.mean(POTENTIAL), equal_nan=True)
    axes = sn.plot.sheet(found).axes
    assert axes[2].get_ylabel() == "potential per neuron,\nmean of those alive"
    assert axes[3].get_xlabel() == "total('potential')"
