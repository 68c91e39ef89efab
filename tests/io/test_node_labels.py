"""Node labels, populations and the times of stimuli go with a result into files and exports."""

import datetime
import json

import numpy as np
import pytest
from helpers import ROOT

import spikenet as sn
from spikenet.simulation import drive, excite

NEURON, SYNAPSE = sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4)
LABELS = ("AVAL", "é $x$", 7, (1, "a"), 2.5)
STIMULI = [(0.25, excite()), drive(rate=5, start=0.5, stop=0.75), drive(rate=1, start=0.875)]
SPANS = [[0.25, 0.25], [0.5, 0.75], [0.875, np.inf]]


def network(nodes=None):
    return sn.Network.from_populations([(2, NEURON, SYNAPSE), (3, NEURON, SYNAPSE)], nodes=nodes)


def one_run(net, stimuli=()):
    return sn.Simulation(net, rng=1, stimuli=stimuli).run(1).trajectory


def many_runs(net, stimuli=()):
    return sn.replicate(net, 3, [1], rng=1, workers=1, stimuli=stimuli)


def metadata_of(path):
    with np.load(path) as file:
        return json.loads(file["metadata"].item())


@pytest.fixture
def saved(tmp_path):
    def save(result):
        sn.save(result, tmp_path / "result.npz")
        return tmp_path / "result.npz"

    return save


@pytest.mark.parametrize("run", [one_run, many_runs])
def test_a_result_and_its_file_keep_labels_populations_and_stimuli(run, saved):
    result = run(network(LABELS), STIMULI)
    for kept in (result, sn.load(saved(result))):
        assert kept.nodes == LABELS
        assert kept.populations.tolist() == [0, 0, 1, 1, 1]
        assert kept.stimulus_spans.tolist() == SPANS
    assert metadata_of(saved(result))["format_version"] == 3
    assert result == run(network(), STIMULI)


@pytest.mark.parametrize("run", [one_run, many_runs])
@pytest.mark.parametrize("nodes", [None, range(5)])
def test_a_result_without_labels_keeps_the_first_format(run, nodes, saved):
    path = saved(run(network(nodes)))
    assert metadata_of(path)["format_version"] == 1
    assert sn.load(path).nodes == range(5)


def test_the_shape_of_a_lattice_is_kept(saved):
    path = saved(one_run(sn.Network.lattice((2, 3), NEURON, SYNAPSE)))
    assert (sn.load(path).lattice_shape, metadata_of(path)["format_version"]) == ((2, 3), 1)


def test_stimuli_that_are_added_later_are_kept():
    sim = sn.Simulation(network(), rng=1).run(0.5)
    sim.drive(rate=5, stop=0.75)
    sim.schedule(1, excite())
    assert sim.trajectory.stimulus_spans.tolist() == [[0.5, 0.75], [1, 1]]


def test_a_label_that_json_lacks_is_stored_as_text(saved):
    labels = [datetime.date(2020, 1, 2), np.inf, (np.int64(1), np.str_("b")), "x", "y"]
    loaded = sn.load(saved(one_run(network(labels))))
    assert loaded.nodes == ("2020-01-02", "inf", (1, "b"), "x", "y")


@pytest.mark.parametrize(
    ("entry", "value", "message"),
    [
        ("labels", ["a", "b"], "2 labels for 5"),
        ("labels", [{}, 1, 2, 3, 4], "is not a label"),
        ("population_sizes", [2, 2], "do not add up"),
        ("lattice_shape", [2, 2], "does not have 5 sites"),
    ],
)
def test_entries_that_do_not_fit_the_network_are_refused(saved, entry, value, message):
    path = saved(one_run(network(LABELS)))
    metadata = metadata_of(path)
    metadata["result"]["node_info"][entry] = value
    with np.load(path) as file:
        arrays = dict(file) | {"metadata": np.array(json.dumps(metadata).encode())}
    np.savez(path, **arrays)
    with pytest.raises(sn.io.FileFormatError, match=message):
        sn.load(path)


@pytest.mark.parametrize("name", ["labelled_trajectory", "labelled_ensemble"])
def test_the_stored_files_with_labels(name):
    result = sn.load(ROOT / "tests" / "fixtures" / f"{name}.npz")
    assert (result.nodes, result.populations.tolist()) == (LABELS, [0, 0, 1, 1, 1])
    assert result.stimulus_spans.tolist() == SPANS


def test_a_file_from_before_labels_numbers_its_neurons():
    run = sn.load(ROOT / "tests" / "fixtures" / "trajectory.npz")
    assert (run.nodes, run.populations.tolist(), run.lattice_shape) == (range(5), [0] * 5, ())
