"""What `replicate` promises besides its law: one result for one seed, honest sums, clear errors."""

import math
import tracemalloc

import attrs
import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.model import ModelError, TooLargeError
from spikenet.variants import LeakyNeuron, RefractoryNeuron, ReliableSynapse

NETWORKS = {
    "paper": paper_network(12, 2, 5),
    "table": sn.Network.complete(
        8, RefractoryNeuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=2)
    ),
    "graph": sn.Network.lattice(
        (2, 3), LeakyNeuron(threshold=1, spike_rate=10, leak_rate=6), ReliableSynapse()
    ),
}
each_network = pytest.mark.parametrize("net", NETWORKS.values(), ids=NETWORKS)
TIMES = [0, 0.3, 1]


@each_network
def test_the_workers_change_nothing(net):
    one, *others = (
        sn.replicate(net, 3000, TIMES, rng=1, workers=n, keep_states=True) for n in (1, 2, 7, None)
    )
    assert 0 < one.survival[-1] < 1
    assert all(other == one for other in others)


@each_network
def test_a_replicate_depends_on_neither_the_others_nor_the_times(net):
    many = sn.replicate(net, 500, np.linspace(0, 1, 101), rng=1, keep_states=True)
    few = sn.replicate(net, 200, [1], rng=1, keep_states=True)
    assert np.array_equal(few.extinction_times, many.extinction_times[:200])
    assert np.array_equal(few.states[:, -1], many.states[:200, -1])


@each_network
def test_seeds_share_no_replicate_and_an_unseeded_run_can_be_replayed(net):
    runs = [sn.replicate(net, 300, [1e3], rng=rng) for rng in (0, 1, None, None)]
    assert len(np.unique([run.extinction_times for run in runs])) == 1200
    assert sn.replicate(net, 300, [1e3], rng=runs[-1].seed) == runs[-1]


@each_network
def test_the_network_passed_in_is_never_changed(net):
    before = net.copy()
    sn.replicate(net, 10, TIMES, rng=1)
    assert net == before


@each_network
def test_summaries_are_those_of_the_replicates(net):
    runs = sn.replicate(net, 400, TIMES, rng=2, keep_states=True)
    for t, time in enumerate(TIMES):
        alive = runs.extinction_times > time
        living = runs.states[alive, t]
        assert (runs.alive[t], runs.survival[t]) == (alive.sum(), alive.mean())
        assert (living.sum(axis=1) == net.size).all()
        assert not runs.states[~alive, t].any()
        assert runs.means[t] == pytest.approx(living.mean(axis=0))
        assert runs.variances[t] == pytest.approx(living.var(axis=0, ddof=1))
        assert runs.survival_stderr[t] == pytest.approx(alive.std() / 20)
        for fields in [{}, {"facilitated": True}, {"potential": 1}, runs.cells[1]]:
            counts = living[:, runs.cells.select(**fields)].sum(axis=1)
            assert runs.mean(**fields)[t] == pytest.approx(counts.mean())
            stderr = counts.std(ddof=1) / math.sqrt(len(counts))
            assert runs.stderr(**fields)[t] == pytest.approx(stderr)
        states, shares = runs.law(time)
        assert shares @ states == pytest.approx(runs.means[t])


@each_network
def test_means_are_nan_where_none_is_alive_and_errors_where_one_is(net):
    last, before = np.sort(sn.replicate(net, 50, [1e3], rng=3).extinction_times)[:-3:-1]
    runs = sn.replicate(net, 50, [0, (before + last) / 2, 1e3], rng=3)
    assert runs.alive.tolist() == [50, 1, 0]
    assert np.isnan(runs.mean(potential=1)).tolist() == [False, False, True]
    assert np.isnan(runs.stderr(potential=1)).tolist() == [False, True, True]
    assert np.isnan(runs.means[-1]).all()


def test_a_law_needs_kept_states_and_one_of_the_times():
    with pytest.raises(ValueError, match="keep_states=True"):
        sn.replicate(NETWORKS["paper"], 5, TIMES).law(1)
    with pytest.raises(ValueError, match=r"not 0\.5"):
        sn.replicate(NETWORKS["paper"], 5, TIMES, keep_states=True).law(0.5)


def test_numpy_scalars_and_floats_that_are_whole_are_ordinary_input():
    net = NETWORKS["paper"]
    plain = sn.replicate(net, 100, [1], rng=4, workers=2)
    assert sn.replicate(net, 1e2, np.float32(1), rng=np.int8(4), workers=np.int64(2)) == plain


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [
        ("network", "brain", "brain"),
        ("replicates", 0, "0"),
        ("replicates", 2.5, "2.5"),
        ("replicates", math.nan, "nan"),
        ("replicates", True, "True"),
        ("times", [2, 1], "1.0 follows 2.0"),
        ("times", [1, 1], "1.0 follows 1.0"),
        ("times", [-1, 1], "-1"),
        ("times", [0, math.inf], "inf"),
        ("times", [math.nan], "nan"),
        ("times", [], r"\[\]"),
        ("times", "soon", "soon"),
        ("rng", -1, "-1"),
        ("workers", 0, "0"),
        ("criterion", "dead", "dead"),
        ("start", [[1, 1]], r"\[\[1, 1\]\]"),
        ("keep_states", "yes", "yes"),
    ],
)
def test_bad_input_names_argument_and_value(name, value, shown):
    arguments = {"network": NETWORKS["paper"], "replicates": 10, "times": [1], name: value}
    with pytest.raises((ValueError, TypeError), match=f"{name} .*{shown}"):
        sn.replicate(**arguments)


def test_doomed_is_refused_where_it_is_unknown():
    with pytest.raises(ModelError, match="paper's model only"):
        sn.replicate(NETWORKS["table"], 10, [1], criterion="doomed")


@pytest.mark.parametrize(
    ("threshold", "replicates", "times", "options", "cause"),
    [
        (2, 1e14, 1, {}, "replicates would need"),
        (10**12, 1, 1, {}, "threshold"),
        (10**12, 1, 1, {"criterion": "silent"}, "threshold"),
        (20_000, 1, 10**6, {}, "the sums"),
        (2, 1e7, 10**5, {"keep_states": True}, "keep_states"),
    ],
)
def test_a_request_beyond_memory_is_refused(threshold, replicates, times, options, cause):
    with pytest.raises(TooLargeError, match=f"{cause}.* GB"):
        sn.replicate(paper_network(5, threshold, 4), replicates, np.arange(times), **options)


def test_sums_that_would_overflow_are_refused():
    with pytest.raises(TooLargeError, match="overflow"):
        sn.replicate(paper_network(10**6, 1, 4), 1e7, [1])


def test_memory_grows_only_by_the_extinction_times():
    net, times = paper_network(5, 1, 40), np.linspace(0, 0.1, 20)
    sn.replicate(net, 10, times, workers=1)
    tracemalloc.start()
    try:
        sn.replicate(net, 200_000, times, rng=1, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # The chunks' times and their concatenation, with a megabyte for all else.
    assert 8 * 200_000 < peak < 16 * 200_000 + 2**20


@pytest.mark.parametrize("criterion", ["doomed", "silent"])
def test_a_total_rate_that_would_overflow_is_refused(criterion):
    with pytest.raises(ValueError, match="total rate of 50 neurons"):
        sn.replicate(paper_network(50, 2, 1e307, 1e307), 10, [1], criterion=criterion)


def test_the_limit_that_the_notice_names_can_be_raised():
    @attrs.define(kw_only=True)
    class Counting(sn.Neuron):
        spikes: int = 0

        def reset(self):
            super().reset()
            self.spikes = [*range(1, 50), 0][self.spikes]

    net = sn.Network.complete(3, Counting(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    with pytest.warns(UserWarning, match="max_cells"):
        assert sn.replicate(net, 2, [0.1], workers=1, max_cells=10).engine == "scheduler"
    assert sn.replicate(net, 2, [0.1], max_cells=1000).engine == "table"


def test_the_repr_counts_the_survivors():
    runs = sn.replicate(paper_network(5, 1, 0), 30, [2], criterion="silent", rng=1, workers=1)
    assert repr(runs) == "Ensemble(30 replicates of N=5, 30 of them not silent at time 2)"
