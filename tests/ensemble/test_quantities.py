"""The means and errors of quantities, and stimuli in ensembles."""

import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.interruptions import Counting, Inline, assert_resumes, run, short_search  # noqa: F401

import spikenet as sn
from spikenet.model import FileFormatError, ModelError, SpikenetWarning
from spikenet.quasistationary import memorylessness
from spikenet.simulation import assign, drive, excite, silence

pytestmark = pytest.mark.filterwarnings(
    "ignore:running on the scheduler, which is much slower, because the model"
)
LEVELS, ON = sn.total("potential"), sn.count(facilitated=True)
NET = paper_network(6, 1, 4)
SILENT = NET.with_state([[0, 0]] * 6)
ENDLESS = sn.Network.complete(5, Counting(threshold=1, spike_rate=10), sn.Synapse(loss_rate=2))


@pytest.mark.parametrize(
    ("network", "quantity"),
    [
        (paper_network(12, 2, 4), 2 + LEVELS / 3 - sn.count(potential=[0, 2], facilitated=True)),
        (paper_network(2000, 300, 4), LEVELS - 0.5 * ON),
        (ENDLESS, sn.total("count") + LEVELS),
    ],
    ids=["few cells", "many cell states", "scheduler"],
)
def test_the_variance_of_a_quantity_is_that_of_the_replicates(network, quantity):
    options = {"rng": 1, "workers": 1, "max_cells": 300}
    runs = sn.replicate(network, 60, [0, 0.3], **options)
    kept = sn.replicate(network, 60, [0, 0.3], keep_states=True, **options)
    values = quantity.of(kept.states[kept.extinction_times > 0.3, 1], kept.cells)
    assert runs.mean(quantity)[1] == pytest.approx(values.mean())
    assert runs.variance(quantity) == pytest.approx([0, values.var(ddof=1)], abs=1e-6)
    assert runs.stderr(quantity) == pytest.approx(
        [0, values.std(ddof=1) / len(values) ** 0.5], abs=1e-4
    )


def test_a_variance_that_was_not_kept_needs_the_states():
    network, odd = paper_network(2000, 300, 4), sn.count(potential=range(1, 300, 2))
    with pytest.raises(ValueError, match="keep_states=True"):
        sn.replicate(network, 9, [0.3], rng=1).variance(odd)
    runs = sn.replicate(network, 9, [0.3], rng=1, keep_states=True)
    assert runs.variance(odd) == pytest.approx([odd.of(runs.states[:, 0], runs.cells).var(ddof=1)])


def test_the_extinction_time_is_that_of_the_last_end():
    stimuli = [(1, excite()), (1.2, silence()), (2, silence(0)), (3, excite())]
    runs = sn.replicate(SILENT, 4000, [0, 1, 1.2, 3, 3.5], stimuli=stimuli, rng=1)
    assert (runs.criterion, runs.survival[:4].tolist()) == ("doomed", [0, 1, 0, 1])
    assert_within(runs.survival[4], sn.qsd(NET).survival([0.5]), runs.survival_stderr[4])
    assert runs.extinction_times.min() > 3
    early = sn.replicate(SILENT, 4000, [2.5], stimuli=stimuli, rng=1).extinction_times
    assert (early.min() > 1, early.max()) == (True, 1.2)
    with pytest.raises(ValueError, match="stimuli act until time 3"):
        memorylessness(runs, after=2)


def test_a_parameter_may_change():
    law = sn.qsd(paper_network(6, 1, 9))
    runs = sn.replicate(NET, 20_000, [0.4], stimuli=[(0, assign(loss_rate=9))], rng=1)
    assert_within(runs.survival, law.survival([0.4]), runs.survival_stderr)
    # One neuron with a rate of its own takes the network out of the paper's model.
    assert sn.replicate(NET, 1, [1], stimuli=[(0.5, assign(0, loss_rate=9))]).criterion == "silent"


def test_a_function_runs_on_the_scheduler():
    def cue(network):
        excite()(network)

    with pytest.warns(SpikenetWarning, match="scheduler.* cue is a function"):
        runs = sn.replicate(SILENT, 300, [0.5, 1.5], stimuli=[(1, cue)], rng=1, workers=1)
    assert (runs.engine, runs.survival[0]) == ("scheduler", 0)
    assert_within(runs.survival[1], sn.qsd(NET).survival([0.5]), runs.survival_stderr[1])
    with pytest.warns(SpikenetWarning), pytest.raises(ModelError, match="criterion='silent'"):
        sn.replicate(NET, 1, [1], stimuli=[(0, lambda n: assign(0, loss_rate=9)(n))], workers=1)


def test_a_checkpoint_knows_its_stimuli_and_its_condition(tmp_path):
    path, options = (
        tmp_path / "run.npz",
        {"stimuli": [drive([0, 1], rate=3, stop=0.4)], "criterion": ON <= 2},
    )
    with pytest.raises(ConnectionError):
        run(checkpoint=path, executor=Inline(3), **options)
    for change in (
        {"stimuli": None},
        {"stimuli": [drive([0, 2], rate=3, stop=0.4)]},
        {"criterion": ON <= 1},
    ):
        with pytest.raises(FileFormatError, match=r"stimuli|criterion"):
            run(checkpoint=path, **options | change)
    assert_resumes(path, paper_network(5, 1, 4), None, **options)


@pytest.mark.parametrize("stimuli", [excite(), [excite()], (1, excite()), [(1, drive(rate=1))]])
def test_what_is_no_list_of_stimuli_is_refused(stimuli):
    with pytest.raises(TypeError, match="list of drives and of"):
        sn.replicate(NET, 1, [1], stimuli=stimuli)


def test_the_workers_and_the_times_change_no_stimulated_replicate():
    options = {
        "stimuli": [drive(range(3), rate=9, start=0.2, stop=0.7), (0.5, silence(1))],
        "rng": 1,
    }
    one = sn.replicate(SILENT, 5000, [2], workers=1, **options)
    other = sn.replicate(SILENT, 5000, np.linspace(0, 2, 21), workers=2, **options)
    assert np.array_equal(one.extinction_times, other.extinction_times)
