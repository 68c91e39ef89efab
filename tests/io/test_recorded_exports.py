"""The spikes and watched fields of an ensemble, in other libraries' types and in damaged files."""

import attrs
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray
from helpers import paper_network
from numpy.testing import assert_array_equal

import spikenet as sn
from spikenet.io import to_csv, to_neo, to_pandas, to_xarray
from spikenet.model import FileFormatError
from spikenet.support.npz_archive import read_archive, write_archive


@attrs.define(kw_only=True)
class Named(sn.Neuron):
    kind: str = "pyramidal"


@pytest.fixture(scope="module")
def runs():
    agents = Named(threshold=1, spike_rate=10), sn.Synapse(loss_rate=6)
    net = sn.Network.from_graph(nx.path_graph(["a", "=b", "c"]), *agents)
    options = {"criterion": "silent", "rng": 1, "workers": 1}
    return sn.replicate(net, 6, [0, 0.5], spikes=True, watch=[2, 0], **options)


def test_neo_has_a_segment_for_each_trial(runs):
    block, spikes = to_neo(runs, "20*ms"), runs.spikes
    assert (len(block.segments), block.annotations["seed"]) == (6, "1")
    for k, segment in enumerate(block.segments):
        assert ("extinction_time" in segment.annotations) == (runs.extinction_times[k] < np.inf)
        assert [train.annotations["label"] for train in segment.spiketrains] == ["a", "=b", "c"]
        for i, train in enumerate(segment.spiketrains):
            chosen = (spikes.replicates == k) & (spikes.neurons == i)
            assert_array_equal(train.magnitude, 20 * spikes.times[chosen])
            assert_array_equal(train.array_annotations["efficient"], spikes.efficient[chosen])
            assert (float(train.t_stop), train.segment) == (10, segment)


def test_a_table_has_a_row_for_each_spike(runs, tmp_path):
    frame, spikes = to_pandas(runs), runs.spikes
    assert list(frame) == ["replicate", "time", "neuron", "efficient", "label"]
    for name, values in zip(
        frame, (spikes.replicates, spikes.times, spikes.neurons, spikes.efficient), strict=False
    ):
        assert_array_equal(frame[name], values)
    assert set(zip(frame.neuron, frame.label, strict=True)) == {(0, "a"), (1, "=b"), (2, "c")}
    assert_array_equal(to_pandas(runs.trial(2)).time, frame.time[frame.replicate == 2])

    to_csv(runs, tmp_path / "spikes.csv")
    read = pd.read_csv(tmp_path / "spikes.csv", converters={"time": float})
    assert_array_equal(read.iloc[:, :4], frame.iloc[:, :4].astype(float))
    assert set(read.label) == {"a", "'=b", "c"}


def test_a_table_of_a_simulation_names_the_populations():
    agents = sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=1)
    net = sn.Network.from_populations([(2, *agents), (3, *agents)])
    frame = to_pandas(sn.Simulation(net, rng=1).run(1))
    assert_array_equal(frame.population, frame.neuron >= 2)


def test_watched_fields_go_through_netcdf(runs, tmp_path):
    data = to_xarray(runs)
    assert data.watched_potential.dims == ("replicate", "time", "neuron")
    assert_array_equal(data.watched_potential.sel(neuron=0), runs.values("potential")[:, :, 1])
    assert data.label.values.tolist() == ["c", "a"]
    assert set(data.watched_kind.values.ravel()) == {"pyramidal", ""}
    assert_array_equal(data.spike_count, np.bincount(runs.spikes.replicates))
    data.to_netcdf(tmp_path / "runs.nc")
    assert xarray.load_dataset(tmp_path / "runs.nc").identical(data)


def test_exports_of_spikes_need_spikes(runs):
    plain = sn.replicate(paper_network(5, 1, 4), 2, [1], workers=1)
    for export in (to_pandas, lambda result: to_neo(result, "s")):
        with pytest.raises(ValueError, match="spikes=True"):
            export(plain)
    with pytest.raises(TypeError, match="cannot hold the mean level"):
        to_pandas(runs, level=sn.total("potential"))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("spikes/counts", lambda counts: counts + 1),
        ("spikes/counts", lambda counts: np.append(counts, 0)),
        ("spikes/neurons", lambda neurons: neurons + 3),
        ("samples/which", lambda which: which + 100),
        ("samples/neurons", lambda neurons: neurons + 3),
    ],
)
def test_a_file_whose_records_do_not_fit_is_refused(runs, name, change, tmp_path):
    sn.save(runs, path := tmp_path / "runs.npz")
    metadata, arrays = read_archive(path)
    assert metadata["format_version"] == 3
    write_archive(path, metadata, arrays | {name: change(arrays[name])})
    with pytest.raises(FileFormatError, match="damaged"):
        sn.load(path)
