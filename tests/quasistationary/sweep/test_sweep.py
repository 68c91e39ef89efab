"""Sweeps: their values, their failures, their checkpoints and their exports."""

import csv
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray
from helpers import assert_within, paper_network
from helpers.interruptions import Inline
from helpers.references import EXACT

import spikenet as sn
from spikenet.model import FileFormatError, SpikenetWarning

GRID = {"size": [1, 5], "loss_rate": np.array([3.0, 4.0, 8.0])}
RATES, MEANS = np.transpose([EXACT[5, 1, loss][1:] for loss in (3, 4, 8)])
READY = sn.count(potential=1, facilitated=True)
ROUGH = {"method": "particles", "effort": 0.003, "precision": 0.5, "runs": 4}


def make(size, loss_rate):
    return paper_network(size, 1, loss_rate)


def test_lifetimes_and_means():
    grid = sn.sweep(make, GRID)
    assert grid.lifetime == pytest.approx(np.array([[0, 0, 0], 1 / RATES]))
    assert grid.mean(READY)[1] == pytest.approx(MEANS)
    assert np.isnan(grid.mean(READY)[0]).all()
    assert (grid.converged.all(), grid.lifetime_stderr.any(), grid.method[1, 0]) == (
        True,
        False,
        "exact",
    )
    assert "0.6579823" in repr(grid)


def test_one_seed_gives_one_result_anywhere():
    grid = sn.sweep(make, GRID, rng=1, workers=1, **ROUGH)
    assert_within(grid.lifetime[1], 1 / RATES, grid.lifetime_stderr[1], 12)
    assert grid == sn.sweep(make, GRID, rng=1, workers=2, **ROUGH)
    with ProcessPoolExecutor(1) as pool:
        assert grid == sn.sweep(lambda **point: make(**point), GRID, rng=1, executor=pool, **ROUGH)


def test_a_point_that_fails_stops_no_other():
    with pytest.warns(SpikenetWarning, match="3 of 4 points"):
        grid = sn.sweep(make, {"size": [5, 500], "loss_rate": [-1, 4]}, method="exact")
    assert np.array_equal(np.isnan(grid.lifetime), [[True, False], [True, True]])
    assert ("at least 0" in grid.problem[0, 0], "max_states" in grid.problem[1, 1]) == (True, True)
    marks = {line.get_gid(): line for line in sn.plot.sheet(grid).axes[1].lines}
    assert marks["failed"].get_xydata().tolist() == [[-1, 5], [-1, 500], [4, 500]]


def test_the_criterion_may_depend_on_the_point():
    def floor(size):
        return sn.count(facilitated=True) < size

    # The life ends with the first loss.
    grid = sn.sweep(lambda size: paper_network(size, 0, 2), {"size": range(1, 4)}, criterion=floor)
    assert grid.lifetime == pytest.approx([1 / 2, 1 / 4, 1 / 6])


def test_a_sweep_goes_on_from_its_checkpoint(tmp_path):
    options = {"checkpoint": tmp_path / "sweep.npz", "workers": 1} | ROUGH
    with pytest.raises(ConnectionError):
        sn.sweep(make, GRID, executor=Inline(5), **options)
    rest = Inline(3)
    resumed = sn.sweep(make, GRID, executor=rest, **options)
    assert rest.left > 0
    assert resumed == sn.sweep(make, GRID, rng=resumed.seed, **ROUGH)
    with pytest.raises(FileFormatError, match="another set of networks"):
        sn.sweep(lambda size, loss_rate: make(size, 2 * loss_rate), GRID, **options)


def test_the_exports(tmp_path):
    grid = sn.sweep(make, GRID)
    frame = sn.io.to_pandas(grid, ready=READY).set_index(["size", "loss_rate"])
    assert frame.loc[(5, 4.0), ["lifetime", "ready"]].tolist() == pytest.approx(
        [1 / RATES[1], MEANS[1]]
    )
    sn.io.to_xarray(grid, ready=READY).to_netcdf(tmp_path / "grid.nc")
    assert xarray.load_dataset(tmp_path / "grid.nc").ready.sel(size=5).values == pytest.approx(
        MEANS
    )
    sn.io.to_csv(grid, tmp_path / "grid.csv")
    rows = list(csv.DictReader((tmp_path / "grid.csv").read_text().splitlines()))
    assert [float(row["lifetime"]) for row in rows] == grid.lifetime.ravel().tolist()


@pytest.mark.parametrize(
    ("grid", "complaint"),
    [
        ({"size": [5], "loss": [4]}, "must take the grid's names"),
        ({"size": 5, "loss_rate": [4]}, r"such as \[5\]"),
        ({"size": [], "loss_rate": [4]}, "no values"),
        ([5, 6], "must be a dict"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(grid, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        sn.sweep(make, grid)
