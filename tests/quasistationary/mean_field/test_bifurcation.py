"""Curves of fixed points, against closed forms and reference values."""

import functools
import math

import pytest
from helpers import paper_network
from helpers.waves import eigenvalues_by_hand, waves
from scipy import optimize

import spikenet as sn
from spikenet import variants
from spikenet.model import ModelError, NotLumpableError
from spikenet.quasistationary import critical_ratio

PAPER = functools.partial(paper_network, 50, 5)


def leaky(loss_rate):
    neuron = variants.LeakyNeuron(threshold=5, spike_rate=10, leak_rate=1)
    return sn.Network.complete(50, neuron, sn.Synapse(loss_rate=loss_rate))


@pytest.mark.parametrize("limits", [(1.0, 20.0), (0, 2000), (10.6, 10.7)], ids=str)
def test_the_papers_fold_is_found_in_any_range(limits):
    diagram = sn.bifurcation(PAPER, {"loss_rate": limits})
    assert diagram.folds == pytest.approx([10.626872], abs=1e-6)
    assert sorted(branch.stable for branch in diagram.branches) == [False, True]
    for branch in diagram.branches:
        ready = branch.mean(potential=5, facilitated=True)
        away = branch.values < diagram.folds[0]
        roots = [sn.mean_field(PAPER(value)).roots[branch.stable] for value in branch.values[away]]
        assert ready[away] == pytest.approx(roots, rel=1e-6)
        assert branch.values.min() == pytest.approx(limits[0], abs=0.01)


def test_the_fold_of_the_leaky_model():
    diagram = sn.bifurcation(leaky, {"loss_rate": (1.0, 20.0)})
    assert diagram.folds == pytest.approx([9.846732], abs=1e-6)
    assert not len(diagram.hopf_points)
    assert "fold at 9.846732" in repr(diagram)
    # The cells of a diagram cannot hold the one value of the parameter.
    with pytest.raises(ValueError, match="no cell has a field 'loss_rate'"):
        diagram.branches[0].mean(sn.total("loss_rate"))


def test_rates_need_not_be_linear_in_the_parameter():
    diagram = sn.bifurcation(lambda tau: paper_network(9, 1, 1 / tau), {"tau": (0.02, 0.5)})
    assert diagram.folds == pytest.approx([1 / (10 * critical_ratio(9, 1))], rel=1e-9)


def test_a_closed_curve_has_two_folds():
    # λ falls to its least at x = 0, so the two roots exist between two folds and nowhere else.
    diagram = sn.bifurcation(lambda x: paper_network(9, 1, 5 + x * x), {"x": (-6, 5)})
    half = math.sqrt(10 * critical_ratio(9, 1) - 5)
    assert diagram.folds == pytest.approx([-half, half], rel=1e-9)
    assert sorted((b.stable, *b.ends) for b in diagram.branches) == [
        (False, "fold", "fold"),
        (True, "fold", "fold"),
    ]


def test_a_branch_ends_where_the_network_falls_silent():
    # With z neurons at threshold, dz/dt = z (N − z) − z − leak_rate · z.
    def network(leak_rate):
        neuron = variants.LeakyNeuron(threshold=1, spike_rate=1, leak_rate=leak_rate)
        return sn.Network.complete(20, neuron, variants.ReliableSynapse())

    diagram = sn.bifurcation(network, {"leak_rate": (0, 30)})
    [branch] = diagram.branches
    assert (branch.stable, len(diagram.folds)) == (True, 0)
    assert branch.mean(potential=1) == pytest.approx(19 - branch.values, abs=1e-7)
    assert branch.values.max() == pytest.approx(19, abs=1e-3)


def test_a_curve_that_ends_in_silence_is_listed_once():
    def network(rate):
        neuron = variants.BackgroundNeuron(threshold=3, spike_rate=10, background_rate=rate)
        return sn.Network.complete(30, neuron, sn.Synapse(loss_rate=8))

    diagram = sn.bifurcation(network, {"rate": (0, 10)})
    assert sorted(branch.stable for branch in diagram.branches) == [False, True, True]
    [fold] = diagram.folds
    counts = [len(sn.mean_field(network(fold * side)).fixed_points) for side in (0.9999, 1.0001)]
    assert counts == [3, 1]


def test_an_oscillation_begins_and_ends_at_hopf_points():
    def growth_rate(spike_rate):
        return eigenvalues_by_hand(spike_rate).real.max()

    onset, end = optimize.brentq(growth_rate, 1.2, 2), optimize.brentq(growth_rate, 2, 8)
    diagram = sn.bifurcation(waves, {"spike_rate": (1.2, 8.0)})
    assert diagram.hopf_points == pytest.approx([onset, end], rel=1e-7)
    assert not len(diagram.folds)
    assert [branch.stable for branch in diagram.branches] == [True, False, True]


def test_a_range_without_fixed_points_is_empty():
    diagram = sn.bifurcation(PAPER, {"loss_rate": (11, 20)})
    assert (diagram.branches, len(diagram.folds)) == ((), 0)


@pytest.mark.parametrize(
    ("make", "limits", "error", "words"),
    [
        (PAPER, (1, 2), TypeError, "must be a dict"),
        (PAPER, {"loss_rate": (1, 2), "spike_rate": (1, 2)}, ValueError, "one parameter"),
        (PAPER, {"loss_rate": [1, 2, 3]}, TypeError, "pair"),
        (PAPER, {"loss_rate": (2, 1)}, ValueError, "increasing"),
        (PAPER, {"loss": (1, 2)}, TypeError, "unexpected keyword argument 'loss'"),
        (PAPER(1), {"loss_rate": (1, 2)}, TypeError, "must be a function"),
        (lambda x: x, {"x": (1, 2)}, TypeError, "must return a Network"),
        (lambda n: paper_network(n, 1, 4), {"n": (5, 9)}, ValueError, "every real value"),
        (lambda n: paper_network(int(n), 1, 4), {"n": (5, 9)}, ModelError, "only rates"),
        (
            lambda x: sn.Network.lattice(
                4, sn.Neuron(threshold=1, spike_rate=x), sn.Synapse(loss_rate=1)
            ),
            {"x": (1, 2)},
            NotLumpableError,
            "complete graph or blocks",
        ),
    ],
)
def test_bad_input_is_refused(make, limits, error, words):
    with pytest.raises(error, match=words):
        sn.bifurcation(make, limits)
