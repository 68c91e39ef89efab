"""The mean field of models that have no closed form, and of the paper's without its closed form."""

import math
import pickle

import attrs
import numpy as np
import pytest
from helpers import paper_network
from helpers.models import fading
from helpers.waves import SIZE, STAGES, drift_by_hand, eigenvalues_by_hand, waves
from scipy import integrate, linalg

import spikenet as sn
from spikenet import variants
from spikenet.model import ModelError, NotLumpableError, SpikenetWarning, TooLargeError
from spikenet.quasistationary import critical_ratio
from spikenet.quasistationary.mean_field.solve import solve_table

NEURON, SYNAPSE = sn.Neuron(threshold=4, spike_rate=10), sn.Synapse(loss_rate=5)


def leaky(size, threshold, loss_rate=5):
    neuron = variants.LeakyNeuron(threshold=threshold, spike_rate=10, leak_rate=1)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss_rate))


def network_of(size, threshold, is_leaky):
    return leaky(size, threshold) if is_leaky else paper_network(size, threshold, 5)


@pytest.mark.parametrize(
    ("case", "plain", "refined", "variance"),
    [
        ((20, 2, False), 10.105793, 9.89714, 6.1298),
        ((30, 2, False), 16.864828, 16.75517, 8.2786),
        ((30, 2, True), 16.562686, 16.41312, 8.7631),
        ((50, 5, True), 24.348592, 24.01677, 17.460),
        ((100, 10, False), 50.399896, 50.16168, 32.172),
    ],
    ids=str,
)
def test_the_reference_values(case, plain, refined, variance):
    field, ready = sn.mean_field(network_of(*case)), {"potential": case[1], "facilitated": True}
    assert field.mean(**ready) == pytest.approx(plain, abs=1e-6)
    assert field.refined.mean(**ready) == pytest.approx(refined, abs=1e-5)
    assert field.refined.variance(**ready) == pytest.approx(variance, rel=3e-5)
    assert field.refined.reliable
    assert field.firing_rate == pytest.approx(10 * field.mean(potential=case[1]) / case[0])
    assert field.refined.firing_rate == pytest.approx(
        10 * field.refined.mean(potential=case[1]) / case[0]
    )


def test_the_correction_warns_near_the_fold():
    with pytest.warns(SpikenetWarning, match="correction of 66% for finite N is not small"):
        refined = sn.mean_field(paper_network(50, 10, 5)).refined
    assert refined.mean(potential=10, facilitated=True) == pytest.approx(4.27766, abs=1e-5)
    assert refined.variance(potential=10, facilitated=True) == pytest.approx(45.956, abs=1e-3)
    assert not refined.reliable


@attrs.define(kw_only=True)
class Steady(sn.Neuron):
    """It spikes at one rate in every state, and an input moves it by 0, 1 or 2 levels."""

    def intensity(self):
        return self.spike_rate

    def receive(self, amount):
        super().receive(amount * sn.choose({0: 0.2, 1: 0.5, 2: 0.3}))


def test_the_correction_is_exact_if_signals_come_at_a_constant_rate():
    # Then the equations of the first two moments are closed, so nothing is neglected.
    neuron = Steady(threshold=3, spike_rate=2)
    network = sn.Network.from_populations(
        [(3, neuron, variants.ReliableSynapse()), (2, neuron, variants.ReliableSynapse())],
        weights=[[1, 2], [-1, 1]],
    )
    chain, refined = sn.lump(network), sn.mean_field(network).refined
    law = linalg.null_space(chain.generator.toarray().T)[:, 0]
    law /= law.sum()
    means = law @ chain.states
    assert refined.means == pytest.approx(means, abs=1e-9)
    deviations = chain.states - means
    assert refined.covariance == pytest.approx((deviations.T * law) @ deviations, abs=1e-8)


@attrs.define(kw_only=True)
class HardOfHearing(variants.LinearNeuron):
    def receive(self, amount):
        if sn.chance(0.7):
            super().receive(amount)


def test_the_covariance_stands_still_if_third_moments_vanish():
    network = sn.Network.complete(60, HardOfHearing(threshold=2, spike_rate=10), SYNAPSE)
    field, table = sn.mean_field(network), sn.lump(network).table
    unit, (outcomes, chances) = np.eye(len(table)), table.inputs()
    received = np.einsum("wk,wkj->jk", chances[:, 0, 0], unit[outcomes[:, 0, 0]])

    def change_of_squares(deviation):
        """Apply the generator to the outer product of the deviation, one move at a time."""
        z, total = field.means + deviation, 0
        for source, target, rate, sends in zip(
            table.sources, table.targets, table.rates, table.sends, strict=True
        ):
            others, effect = z - unit[source], received if sends >= 0 else unit
            after = effect @ others + unit[target] - field.means
            draws = np.diag(effect @ others) - (effect * others) @ effect.T
            squares = np.outer(after, after) + draws - np.outer(deviation, deviation)
            total += rate * z[source] * squares
        return total

    # This is a cubic, so second differences along the axes of the covariance give its mean.
    variances, axes = np.linalg.eigh(field.refined.covariance)
    centre = change_of_squares(np.zeros(len(table)))
    mean = centre + sum(
        variance * ((change_of_squares(axis) + change_of_squares(-axis)) / 2 - centre)
        for variance, axis in zip(variances, axes.T, strict=True)
    )
    assert np.abs(mean).max() < 1e-8 * np.abs(centre).max()


@pytest.mark.parametrize("case", [(5, 1), (50, 10), (500, 30), (10**5, 3)], ids=str)
@pytest.mark.parametrize("share_of_fold", [1e-3, 0.6, 1 - 1e-6, 1 + 1e-6])
def test_the_general_method_finds_the_papers_roots(case, share_of_fold):
    network = paper_network(*case, critical_ratio(*case) * share_of_fold, 1)
    chain, closed = sn.lump(network), sn.mean_field(network)
    points = solve_table(chain.table, chain.start).fixed_points
    ready = [point.mean(potential=case[1], facilitated=True) for point in points]
    assert ready == pytest.approx(closed.roots, rel=1e-7)
    assert [point.stable for point in points] == [False, True][: len(points)]
    for point, other in zip(points, closed.fixed_points, strict=True):
        assert point.means == pytest.approx(other.means, rel=1e-7)
        assert point.firing_rate == pytest.approx(other.firing_rate, rel=1e-7)


def test_the_flow_and_the_eigenvalues_are_those_of_the_equation_by_hand():
    field, times = sn.mean_field(waves(8.0)), [0.0, 1.0, 5.0, 20.0]
    start = np.array([SIZE - 10, 10, *[0] * STAGES], dtype=float)
    by_hand = integrate.odeint(lambda z, _: drift_by_hand(z, 8.0), start, times, rtol=1e-11)
    path = field.transient(times)
    assert path.mean(stage=1) == pytest.approx(by_hand[:, 1], rel=1e-6, abs=1e-7)
    assert path.firing_rate == pytest.approx(8.0 * by_hand[:, 1] / SIZE, rel=1e-6, abs=1e-9)
    assert field.transient([0]).mean(stage=1) == [10]
    assert (field.outcome, field.settles, field.cycle) == ("fixed point", True, None)
    assert field.mean(stage=0) == pytest.approx(125)
    [point] = field.fixed_points
    assert np.poly(point.eigenvalues) == pytest.approx(np.poly(eigenvalues_by_hand(8.0)))


def test_a_cycle_is_reported_with_its_period():
    with pytest.warns(SpikenetWarning, match="goes round a cycle of period"):
        field = sn.mean_field(waves(2.0))
    assert (field.outcome, field.settles, field.exists) == ("cycle", False, False)
    assert math.isnan(field.mean(stage=1))
    assert math.isnan(field.refined.variance(stage=1))
    assert [point.stable for point in field.fixed_points] == [False]
    start = np.array([SIZE - 10, 10, *[0] * STAGES], dtype=float)
    by_hand = integrate.solve_ivp(
        lambda _, z: drift_by_hand(z, 2.0),
        (0, 1200),
        start,
        "DOP853",
        events=lambda _, z: z[0] - SIZE / 2,
        rtol=1e-9,
    )
    crossings = by_hand.t_events[0]
    assert field.period == pytest.approx(crossings[-1] - crossings[-3], rel=1e-4)
    late = by_hand.y[1, by_hand.t > 900]
    assert field.cycle.mean(stage=1).max() == pytest.approx(late.max(), rel=0.01)
    assert "cycle of period" in repr(field)


def test_the_start_decides_between_the_fixed_points():
    quiet = sn.mean_field(leaky(30, 2).with_state([[2, 1]] + [[0, 0]] * 29))
    assert (quiet.outcome, quiet.settles, quiet.exists) == ("silence", True, False)
    assert math.isnan(quiet.firing_rate)
    upper = quiet.fixed_points[-1].mean(potential=2, facilitated=True)
    assert upper == pytest.approx(16.562686, abs=1e-6)
    past_the_fold = sn.mean_field(leaky(50, 5, 9.85))
    assert (past_the_fold.fixed_points, past_the_fold.outcome) == ((), "silence")


def test_the_papers_model_keeps_its_upper_root_from_a_start_that_falls_silent():
    neuron = sn.Neuron(threshold=2, spike_rate=10, potential=0)
    field = sn.mean_field(sn.Network.complete(20, neuron, SYNAPSE))
    assert field.outcome == "silence"
    assert field.mean(potential=2, facilitated=True) == pytest.approx(10.105793, abs=1e-6)
    assert field.transient([0.3]).mean(facilitated=True) == pytest.approx([20 * math.exp(-1.5)])


def test_a_state_with_hardly_any_efficient_spike_is_found():
    # Alone, such a neuron takes five inputs at the rate 0.05, and then spikes at the rate 10.
    neuron = variants.BackgroundNeuron(threshold=5, spike_rate=10, potential=0)
    field = sn.mean_field(
        sn.Network.complete(60, neuron, sn.Synapse(loss_rate=5, facilitated=False))
    )
    assert [point.stable for point in field.fixed_points] == [True, False, True]
    assert field.firing_rate == pytest.approx(1 / (5 / 0.05 + 1 / 10), rel=1e-6)


def test_blocks_that_do_not_hear_each_other_have_every_pair_of_roots():
    network = sn.Network.from_populations(
        [(30, NEURON, SYNAPSE), (40, NEURON, SYNAPSE)], weights=[[1, 0], [0, 1]]
    )
    first, second = ((0, *sn.mean_field(paper_network(n, 4, 5)).roots) for n in (30, 40))
    field, ready = sn.mean_field(network), {"potential": 4, "facilitated": True}
    found = {
        tuple(round(point.mean(population=k, **ready), 6) for k in (0, 1)): point.stable
        for point in field.fixed_points
    }
    assert len(field.fixed_points) == 8
    assert found == {
        (round(a, 6), round(b, 6)): a != first[1] and b != second[1]
        for a in first
        for b in second
        if a or b
    }
    assert field.mean(**ready) == pytest.approx(first[-1] + second[-1])


def test_one_block_may_fall_silent_while_another_goes_on():
    network = sn.Network.from_populations(
        [(6, NEURON, SYNAPSE), (30, NEURON, SYNAPSE)], weights=[[1, 1], [0, 1]]
    )
    field, alone = sn.mean_field(network), sn.mean_field(paper_network(30, 4, 5))
    assert field.mean(potential=4, facilitated=True) == pytest.approx(alone.root)
    assert field.mean(population=0) == pytest.approx(6)
    assert field.refined.variance(facilitated=True) == pytest.approx(
        alone.refined.variance(facilitated=True)
    )


def test_a_mean_field_can_be_pickled_and_compared():
    for network in (leaky(30, 2), paper_network(30, 2, 5)):
        field = sn.mean_field(network)
        copy = pickle.loads(pickle.dumps(field))
        assert copy == field != sn.mean_field(leaky(31, 2))
        assert copy.refined == field.refined


@pytest.mark.parametrize("name", ["roots", "root", "critical_ratio", "facilitated_fractions"])
def test_the_closed_form_belongs_to_the_papers_model(name):
    with pytest.raises(ModelError, match=f"{name} exists only for the closed form"):
        getattr(sn.mean_field(leaky(10, 1)), name)


@attrs.define(kw_only=True)
class Unbounded(sn.Neuron):
    def receive(self, amount):
        self.potential += amount


def test_refusals_name_their_cause():
    with pytest.raises(NotLumpableError, match="complete graph or blocks"):
        sn.mean_field(sn.Network.lattice(5, NEURON, SYNAPSE))
    with pytest.raises(NotLumpableError, match=r"needs a finite table.*potential decays"):
        sn.mean_field(fading(5))
    with pytest.raises(NotLumpableError, match="does not take delays"):
        sn.mean_field(sn.Network.complete(5, NEURON, SYNAPSE, delay=0.1))
    endless = sn.Network.complete(5, Unbounded(threshold=1, spike_rate=1), SYNAPSE)
    with pytest.raises(NotLumpableError, match=r"needs a finite table.*Unbounded\.potential"):
        sn.mean_field(endless, max_cells=50)
    tall = sn.mean_field(paper_network(10**5, 5000, 5))
    assert tall.exists
    with pytest.raises(TooLargeError, match="10,002 cell states"):
        tall.transient([1.0])
