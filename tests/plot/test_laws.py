"""What the plots of a quasi-stationary distribution and of the mean field show."""

import numpy as np
import pytest
from helpers import assert_within, paper_network

import spikenet as sn
from spikenet.model import SpikenetWarning


def test_levels_are_the_reference_means(small, law, ax):
    sn.plot.levels(law, ax, mean_field=sn.mean_field(small))
    bars = {bars.get_label(): list(bars.datavalues) for bars in ax.containers}
    assert bars["facilitated"] == pytest.approx([1.3983961, 2.1250801])
    assert bars["unfacilitated"] == pytest.approx([0.3419530, 1.1345708])
    marks = np.concatenate([line.get_ydata() for line in ax.lines])
    assert marks == pytest.approx([1.400, 1.968, 0.285, 1.347], abs=5e-4)


def test_many_levels_are_drawn_as_steps(ax):
    # Without losses, each level below threshold holds one facilitated neuron.
    law = sn.qsd(paper_network(100, 20, 0), "particles", rng=1, effort=0.003, workers=1)
    facilitated, unfacilitated = sn.plot.levels(law, ax).lines
    assert facilitated.get_ydata() == pytest.approx([1] * 20 + [80])
    assert not unfacilitated.get_ydata().any()
    assert ax.get_ylim()[0] < 1 < 80 < ax.get_ylim()[1]


def test_without_a_threshold_the_distribution_is_binomial(ax):
    sn.plot.distribution(sn.qsd(paper_network(3, 0, 5)), ax)
    shares, edges, _ = ax.patches[0].get_data()
    assert shares == pytest.approx(np.array([1, 6, 12, 8]) / 27)
    assert edges.tolist() == [-0.5, 0.5, 1.5, 2.5, 3.5]
    assert ax.lines[0].get_xdata()[0] == pytest.approx(2)


def test_the_distribution_of_chosen_cells(law, ax):
    shares = sn.plot.distribution(law, ax, potential=0).patches[0].get_data().values
    assert shares @ np.arange(len(shares)) == pytest.approx(0.3419530 + 1.3983961)
    assert shares[0] == 0  # In R* no level below threshold is empty.


def test_every_plot_of_a_rough_law_says_so(ax):
    network = paper_network(20, 2, 5)
    with pytest.warns(SpikenetWarning, match="not converged"):
        law = sn.qsd(network, "particles", rng=1, precision=1e-4, effort=0.002, workers=1)
    runs = sn.replicate(network, 20, [0, 1], rng=1, workers=1, keep_states=True)
    for draw in (
        lambda: sn.plot.levels(law, ax),
        lambda: sn.plot.distribution(law, ax),
        lambda: sn.plot.survival(runs, ax, law=law),
        lambda: sn.plot.means(runs, ax, law=law),
        lambda: sn.plot.empirical_laws(runs, ax, law=law, times=[1]),
    ):
        ax.clear()
        legend = draw().get_legend()
        assert "not converged" in " ".join(
            t.get_text() for t in [legend.get_title(), *legend.texts]
        )
    assert "not converged" in sn.plot.sheet(law).get_suptitle()


def test_empirical_laws_approach_the_qsd(runs, law, ax):
    sn.plot.empirical_laws(runs, ax, law=law, times=[0, 1])
    exact, start, later = (line.get_ydata() for line in ax.lines)
    assert (len(exact), exact.sum()) == (29, pytest.approx(1))
    assert not start.any()  # The usual start is outside R*.
    assert_within(later, exact, np.sqrt(exact * (1 - exact) / runs.alive[2]))
    # The paper's last state is x′.
    assert later[-1] == np.all(runs.states[:, 2] == [0, 1, 0, 4], axis=1).sum() / runs.alive[2]


def test_unconditioned_laws_add_up_to_the_survival(runs, law, ax):
    sn.plot.empirical_laws(runs, ax, law=law, times=[1, 2], conditioned=False)
    exact = np.array([0.28229401, 0.06175423])
    sums = [line.get_ydata().sum() for line in ax.lines]
    assert_within(sums, exact, np.sqrt(exact * (1 - exact) / runs.replicates))


def test_empirical_laws_need_the_states_at_those_times(small, runs, law, ax):
    with pytest.raises(ValueError, match="one of the ensemble's times"):
        sn.plot.empirical_laws(runs, ax, law=law, times=[0.7])
    with pytest.raises(ValueError, match="keep_states=True"):
        sn.plot.empirical_laws(sn.replicate(small, 5, [1], rng=1), ax, law=law, times=[1])


@pytest.mark.parametrize(("size", "threshold", "root"), [(50, 10, 12.560711), (50, 5, 25.216446)])
def test_both_branches_solve_the_implicit_equation(ax, size, threshold, root):
    sn.plot.mean_field_roots(sn.mean_field(paper_network(size, threshold, 5)), ax)
    lines = {line.get_gid(): line.get_xydata() for line in ax.lines}
    for branch in ("upper", "lower"):
        ratio, mean = lines[branch][1:].T
        solved = size / (1 + ratio) * (mean / (mean + ratio)) ** threshold - threshold
        assert mean == pytest.approx(solved)
        assert lines[branch][-1] == pytest.approx(lines["fold"][0], rel=1e-4)
    assert (lines["upper"][:, 1] >= lines["lower"][:, 1]).all()
    assert lines["upper"][0].tolist() == [0, size - threshold]
    assert lines["own"][-1] == pytest.approx([0.5, root])


def test_without_a_threshold_there_is_one_branch(ax):
    sn.plot.mean_field_roots(sn.mean_field(paper_network(6, 0, 5)), ax)
    assert [line.get_gid() for line in ax.lines] == ["upper", "own"]
    ratio, mean = ax.lines[0].get_data()
    assert mean == pytest.approx(6 / (1 + ratio))
