"""Mean fields and bifurcation diagrams in files."""

import json

import numpy as np
import pytest
from helpers import ROOT, paper_network

import spikenet as sn
from spikenet.model import FileFormatError, ModelError

FIXTURES = ROOT / "tests" / "fixtures"


def test_the_fixture_of_a_variant():
    field, ready = sn.load(FIXTURES / "mean_field.npz"), {"potential": 2, "facilitated": True}
    assert (field.size, field.outcome) == (30, "fixed point")
    assert [point.stable for point in field.fixed_points] == [False, True]
    assert field.mean(**ready) == pytest.approx(16.562686)
    assert field.refined.variance(**ready) == pytest.approx(8.7631, abs=1e-4)
    assert field.transient([0, 9]).mean(**ready) == pytest.approx([30, 16.562686])


def test_the_fixture_of_a_cycle():
    field = sn.load(FIXTURES / "cycling_mean_field.npz")
    assert (field.outcome, field.exists) == ("cycle", False)
    assert field.cycle.means[-1] == pytest.approx(field.cycle.means[0], abs=0.01)


def test_the_fixture_of_a_diagram():
    diagram = sn.load(FIXTURES / "bifurcation.npz")
    assert (diagram.parameter, diagram.limits) == ("loss_rate", (1, 20))
    assert diagram.folds == pytest.approx([9.846732])
    assert all(branch.mean() == pytest.approx(50) for branch in diagram.branches)


def test_the_papers_mean_field_keeps_its_start(tmp_path):
    sn.save(field := sn.mean_field(paper_network(5, 1, 4)), tmp_path / "field.npz")
    loaded = sn.load(tmp_path / "field.npz")
    assert loaded == field
    assert loaded.transient([0]).mean(potential=1, facilitated=True) == [5]


def test_the_mean_field_of_an_old_study_has_all_but_its_flow():
    field = sn.load(FIXTURES / "study.npz").mean_field
    assert field == sn.mean_field(paper_network(5, 1, 4))
    assert [point.stable for point in field.fixed_points] == [False, True]
    with pytest.raises(ModelError, match="does not know its start"):
        field.transient([1])


@pytest.mark.parametrize("change", [{"reached": 2}, {"reached": None}, {"outcome": "cycle"}])
def test_a_solution_that_does_not_add_up_is_refused(change, tmp_path):
    with np.load(FIXTURES / "mean_field.npz") as file:
        arrays = dict(file)
    metadata = json.loads(arrays["metadata"].item())
    assert metadata["format_version"] == 3
    metadata["result"]["solution"] |= change
    np.savez(tmp_path / "bad.npz", **arrays | {"metadata": np.array(json.dumps(metadata))})
    with pytest.raises(FileFormatError, match="does not fit its outcome"):
        sn.load(tmp_path / "bad.npz")
