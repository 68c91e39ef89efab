"""Each way in which a file can be wrong gets an error that says which it is."""

import json
import os
import pickle
import sys
import zipfile

import numpy as np
import pytest
from helpers import ROOT, paper_network

import spikenet as sn
from spikenet.io import FileFormatError

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.npz"


def opened(kind):
    """Read a file as another program would, with numpy alone."""
    with np.load(FIXTURES / f"{kind}.npz") as file:
        arrays = dict(file)
    return json.loads(arrays.pop("metadata").item()), arrays


def write(path, metadata, arrays):
    np.savez(path, **arrays, metadata=json.dumps(metadata).encode())


def test_a_file_cut_anywhere_is_truncated(path):
    whole = (FIXTURES / "ensemble.npz").read_bytes()
    for length in [*range(60), *range(60, len(whole), 17), *range(len(whole) - 30, len(whole))]:
        path.write_bytes(whole[:length])
        with pytest.raises(FileFormatError, match=r"file\.npz' is truncated"):
            sn.load(path)


def test_no_changed_byte_changes_the_result(path):
    whole = (FIXTURES / "ensemble.npz").read_bytes()
    result, complaints = sn.load(FIXTURES / "ensemble.npz"), []
    for at in range(len(whole)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            assert sn.load(path) == result
        except FileFormatError as error:
            complaints.append((at, str(error)))
    # Only the marks at the two ends, which say that this is a whole zip, can pass for other faults.
    inner = [text for at, text in complaints if 4 <= at < len(whole) - 22]
    assert len(inner) > len(whole) / 2
    assert [text for text in inner if "is damaged" not in text] == []


@pytest.mark.parametrize(
    "make",
    [
        lambda file: file.write(b"time,survival\n0,1\n"),
        lambda file: pickle.dump({"format": "spikenet"}, file),
        lambda file: np.save(file, np.arange(3)),
        lambda file: np.savez(file),
        lambda file: np.savez(file, times=np.arange(3)),
        lambda file: np.savez(file, metadata=np.arange(3)),
        lambda file: np.savez(file, metadata='{"format": "other", "format_version": 1}'),
        lambda file: np.savez(file, metadata="[1]"),
        lambda file: np.savez(file, metadata={"format": "spikenet"}),
        lambda file: (np.savez(file, times=np.arange(300)), file.truncate(500)),
    ],
)
def test_a_foreign_file(make, path):
    with path.open("wb") as file:
        make(file)
    with pytest.raises(FileFormatError, match="is not a spikenet file"):
        sn.load(path)


def test_a_newer_file(path):
    write(path, {"format": "spikenet", "format_version": 999, "written_by": "77.1"}, {})
    with pytest.raises(FileFormatError, match=r"newer format 999, from spikenet 77\.1.*Upgrade"):
        sn.load(path)


def test_a_checkpoint_is_not_a_result(path):
    sn.replicate(paper_network(5, 1, 4), 10, [1], checkpoint=path)
    with pytest.raises(FileFormatError, match="is a checkpoint, not a result"):
        sn.load(path)


def test_a_missing_file(path):
    with pytest.raises(FileNotFoundError):
        sn.load(path)


def test_a_pickled_array_is_not_unpickled(path, tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    metadata, arrays = opened("ensemble")
    write(path, metadata, arrays | {"times": np.array([Marker()])})
    with pytest.raises(FileFormatError, match="is damaged"):
        sn.load(path)
    assert not (tmp_path / "ran").exists()


def test_a_class_name_is_not_imported(path, tmp_path, monkeypatch):
    (tmp_path / "own_model.py").write_text("class Own: pass")
    monkeypatch.syspath_prepend(tmp_path)
    metadata, arrays = opened("ensemble")
    metadata["result"]["model"]["start"][0]["neuron"]["class"] = "own_model.Own"
    write(path, metadata, arrays)
    assert sn.load(path).model["start"][0]["neuron"]["class"] == "own_model.Own"
    assert "own_model" not in sys.modules


def test_the_other_byte_order_and_unknown_entries_are_read(path):
    metadata, arrays = opened("study")
    metadata["result"]["remark"] = "added later"
    write(path, metadata, {k: a.astype(a.dtype.newbyteorder()) for k, a in arrays.items()})
    loaded = sn.load(path)
    assert loaded == sn.load(FIXTURES / "study.npz")
    assert loaded.ensemble.times.dtype.isnative


def places(stored):
    """Yield each object of the JSON with the name of each entry, cells and model aside."""
    for name, value in stored.items():
        yield stored, name
        if isinstance(value, dict) and name not in ("cells", "model"):
            yield from places(value)


def test_every_entry_is_required_and_typed(path):
    metadata, arrays = opened("study")
    for stored, name in list(places(metadata["result"])):
        right = stored.pop(name)
        for wrong in ({}, {name: [[]]}):
            stored.update(wrong)
            write(path, metadata, arrays)
            with pytest.raises(FileFormatError, match=f"is damaged: .*{name}"):
                sn.load(path)
        stored[name] = right


@pytest.mark.parametrize(
    ("kind", "name", "change", "complaint"),
    [
        ("ensemble", "totals", lambda a: a[1:], "totals has 2 times, where others have 3"),
        ("ensemble", "totals", lambda a: a * 1.0, "totals holds float64"),
        ("ensemble", "times", lambda a: a[None], "times has the shape"),
        ("ensemble", "parts", lambda a: a + 1, "parts is out of range"),
        ("trajectory", "spikes/neurons", lambda a: a + 5, "not in the network"),
        ("trajectory", "states/which", lambda a: a - 1, "which is out of range"),
        ("exact_qsd", "table/targets", lambda a: a + 4, "targets is out of range"),
        ("exact_qsd", "states", lambda a: a + 1, "not head counts"),
        ("exact_qsd", "start", lambda a: a + 1, "not a head count"),
        ("exact_qsd", "probabilities", lambda a: a / 2, "add up to"),
        ("exact_qsd", "probabilities", lambda a: a * np.nan, "out of range"),
        ("particle_qsd", "sample", lambda a: a + 1, "does not hold states"),
    ],
)
def test_arrays_must_fit_together(kind, name, change, complaint, path):
    metadata, arrays = opened(kind)
    write(path, metadata, arrays | {name: change(arrays[name])})
    with pytest.raises(FileFormatError, match=f"is damaged: .*{complaint}"):
        sn.load(path)


@pytest.mark.parametrize("change", [{"kind": "raster"}, {"kind": []}, {"format_version": "1"}])
def test_a_wrong_header(change, path):
    metadata, arrays = opened("ensemble")
    write(path, metadata | change, arrays)
    with pytest.raises(FileFormatError, match=f"is damaged: its {next(iter(change))}"):
        sn.load(path)


@pytest.mark.parametrize("member", ["metadata.npy", "times.npy"])
@pytest.mark.parametrize("shape", [(10**15,), (10**10, 10**10), (10**30, 0)])
def test_an_array_that_declares_more_than_it_holds(path, member, shape):
    with zipfile.ZipFile(FIXTURES / "ensemble.npz") as whole, zipfile.ZipFile(path, "w") as made:
        for name in whole.namelist():
            with made.open(name, "w") as file:
                if name == member:
                    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                    np.lib.format.write_array_header_1_0(file, header)
                else:
                    file.write(whole.read(name))
    with pytest.raises(FileFormatError):
        sn.load(path)
