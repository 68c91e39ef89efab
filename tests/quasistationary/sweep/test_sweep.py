"""Sweeps: their values, their failures, their checkpoints and their exports."""

import csv
import gc
import itertools
import weakref
from concurrent.futures import Future, ProcessPoolExecutor
from fractions import Fraction

import attrs
import networkx as nx
import numpy as np
import pytest
import xarray
from helpers import assert_within, paper_network
from helpers.interruptions import Inline
from helpers.references import EXACT

import spikenet as sn
from spikenet.model import FileFormatError, SpikenetWarning, TooLargeError
from spikenet.quasistationary.sweep.grid import read_axes

GRID = {"size": [1, 5], "loss_rate": np.array([3.0, 4.0, 8.0])}
RATES, MEANS = np.transpose([EXACT[5, 1, loss][1:] for loss in (3, 4, 8)])
READY = sn.count(potential=1, facilitated=True)
SYNAPSE = sn.Synapse(loss_rate=4)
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


@pytest.mark.parametrize(
    "grid",
    [
        {"size": range(10**12), "loss_rate": [4]},
        {"size": range(2000), "loss_rate": range(2000)},
        {"size": itertools.count(), "loss_rate": [4]},
    ],
)
def test_a_huge_grid_is_refused_before_any_network_is_made(grid, monkeypatch):
    monkeypatch.setitem(read_axes.__globals__, "MAX_POINTS", 10_000)
    with pytest.raises(TooLargeError, match="at most 10,000 points"):
        sn.sweep(lambda size, loss_rate: pytest.fail("a network was made"), grid)


def test_only_the_networks_in_progress_are_held():
    edges, most = [], 0

    def ring(k):
        nonlocal most
        network = sn.Network.lattice(3, sn.Neuron(threshold=1, spike_rate=k), SYNAPSE)
        edges.append(weakref.ref(network.graph.targets))
        if k % 6 == 0:
            gc.collect()
            most = max(most, sum(reference() is not None for reference in edges))
        return network

    assert sn.sweep(ring, {"k": range(1, 13)}, workers=1).converged.all()
    assert 1 <= most <= 4


class FirstNeverFinishes(Inline):
    """An executor whose first task stays pending, and at whose fifth the user presses Ctrl-C."""

    submitted = 0

    def submit(self, function, *arguments):
        self.submitted += 1
        if self.submitted == 5:
            raise KeyboardInterrupt
        return Future() if self.submitted == 1 else super().submit(function, *arguments)


@pytest.mark.parametrize("workers", [1, 4])
def test_a_slow_point_holds_up_no_other_and_an_interrupt_loses_none(workers, tmp_path):
    options = {"checkpoint": tmp_path / "sweep.npz", "workers": workers}
    with pytest.raises(KeyboardInterrupt):
        sn.sweep(make, GRID, executor=FirstNeverFinishes(), **options)
    rest = Inline(6)
    resumed = sn.sweep(make, GRID, executor=rest, **options)
    assert rest.left == 3
    assert resumed.lifetime == pytest.approx(np.array([[0, 0, 0], 1 / RATES]))


def test_a_sweep_over_graphs_goes_on_from_its_checkpoint(tmp_path):
    def run(executor, last=nx.star_graph):
        graphs = [nx.path_graph(4), nx.cycle_graph(4), last(3)]
        return sn.sweep(
            lambda graph: sn.Network.from_graph(
                graph, sn.Neuron(threshold=1, spike_rate=9), SYNAPSE
            ),
            {"graph": graphs},
            executor=executor,
            workers=1,
            checkpoint=tmp_path / "sweep.npz",
        )

    first = run(Inline(3))
    assert first.parameters["graph"] == (
        "Graph with 4 nodes and 3 edges (0)",
        "Graph with 4 nodes and 4 edges",
        "Graph with 4 nodes and 3 edges (2)",
    )
    assert run(Inline(0)) == first
    with pytest.raises(FileFormatError, match="another set of networks"):
        run(Inline(0), last=lambda _: nx.path_graph(4))


def test_an_edit_to_a_decay_is_refused(tmp_path):
    def run(rate):
        @attrs.define(kw_only=True)
        class Fading(sn.Neuron):
            u: float = sn.decaying(1.0, rate=rate)

        network = sn.Network.complete(2, Fading(threshold=1, spike_rate=0), SYNAPSE)
        return sn.sweep(lambda k: network, {"k": [0]}, checkpoint=tmp_path / "sweep.npz", workers=1)

    assert run(1.0) == run(1.0)
    with pytest.raises(FileFormatError, match="another set of networks"):
        run(0.5)


def over(values):
    return sn.sweep(lambda x: make(2, 4), {"x": values}, workers=1)


@pytest.mark.parametrize(
    "values",
    [
        [object(), object()],
        [np.array([1.0]), np.array([1 + 1e-12])],
        [Fraction(1, 3), 1 / 3],
        [1, "1", "1 (0)"],
        [None, ""],
        [np.inf, "inf"],
        [(1, object()), (1, object())],
        [4.00000001, 4.00000002],
    ],
)
def test_distinct_values_never_share_a_label(values):
    grid = over(values)
    printed = [row[0] for row in grid.rows()[1:]]
    assert len(set(printed)) == len(set(sn.io.to_xarray(grid).x.values)) == len(values)
    assert "0x" not in repr(grid)


def test_an_axis_with_infinity_stays_numeric(tmp_path):
    sn.save(grid := over([np.inf, 1.0, 1.0]), tmp_path / "grid.npz")
    assert sn.load(tmp_path / "grid.npz").parameters == grid.parameters == {"x": (np.inf, 1, 1)}
    assert sn.io.to_pandas(grid).x.dtype == float
    ticks = sn.plot.sheet(grid).axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["inf", "1", "1"]


def test_an_axis_from_xarray():
    rates = xarray.DataArray([3.0, 4.0, 8.0], dims="rate")
    for axis in (rates, list(rates)):
        grid = sn.sweep(make, {"size": [5], "loss_rate": axis}, workers=1)
        assert grid.parameters["loss_rate"] == (3, 4, 8)
        assert grid.lifetime[0] == pytest.approx(1 / RATES)


def test_labels_stay_text_in_a_csv(tmp_path):
    sn.io.to_csv(over(["a\rb", "=1+1", "@x", "+1", "-a", -1.5]), tmp_path / "grid.csv")
    with open(tmp_path / "grid.csv", newline="") as file:
        labels = [row["x"] for row in csv.DictReader(file)]
    assert labels == ["a\rb", "'=1+1", "'@x", "'+1", "'-a", "-1.5"]
