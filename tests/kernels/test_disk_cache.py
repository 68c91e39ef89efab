"""A cached kernel is used only for the source that made it, and a bad cache does no harm."""

import errno
import importlib
import os
import pickle
import subprocess
import sys

import numba
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.kernels.compiling import disk_cache
from spikenet.kernels.compiling.decorators import kernel

SOURCES = {
    "__init__.py": "",
    "unrelated.py": "",
    "deep/__init__.py": "from .constants import STEP",
    "deep/constants.py": "STEP = 1",
    "middle.py": "from lab.deep import STEP\nTWICE = 2 * STEP",
    "top.py": f"""
from {kernel.__module__} import kernel
from lab import middle

@kernel
def shifted(x):
    return x + middle.TWICE
""",
}


def forget_lab():
    for name in [name for name in sys.modules if name.partition(".")[0] == "lab"]:
        del sys.modules[name]
    for remembering in (disk_cache.source_digest, disk_cache._read, disk_cache._file_of):
        remembering.cache_clear()


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A package whose kernel holds a constant from three imports away."""
    (tmp_path / "lab/deep").mkdir(parents=True)
    for name, source in SOURCES.items():
        (tmp_path / "lab" / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "lab/cache"))
    yield tmp_path / "lab"
    forget_lab()


def start(x=10):
    """Import the package afresh, and return the kernel's answer and where its code came from."""
    forget_lab()
    shifted = importlib.import_module("lab.top").shifted
    return shifted(x), "loaded" if shifted.stats.cache_hits else "compiled"


def test_only_a_change_to_imported_source_renews_a_kernel(lab):
    assert start() == (12, "compiled")
    (lab / "unrelated.py").write_text("STEP = 3")
    assert start() == (12, "loaded")
    (lab / "deep/constants.py").write_text("STEP = 2")
    assert [start(), start()] == [(14, "compiled"), (14, "loaded")]


@pytest.mark.parametrize(
    "statement",
    [
        "import os, lab.deep.constants as c",
        "from lab.deep import (\n    STEP,\n    constants,\n)",
        "from .deep.constants import *",
        "from . import deep",
        "def late():\n    try:\n        pass\n    except OSError:\n        import lab.top",
    ],
)
def test_every_form_of_import_is_followed(lab, statement):
    (lab / "unrelated.py").write_text(statement)
    before = disk_cache.source_digest("lab.unrelated")
    (lab / "deep/constants.py").write_text("STEP = 2")
    forget_lab()
    assert disk_cache.source_digest("lab.unrelated") != before


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b.replace(b"shifted", b"shafted")],
    ids=["empty", "cut", "altered"],
)
def test_a_damaged_cache_is_replaced(lab, pattern, damage):
    start()
    (path,) = lab.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert [start(), start()] == [(12, "compiled"), (12, "loaded")]


def test_a_full_disk_is_not_fatal_and_revives_no_old_code(lab, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    start()
    (lab / "deep/constants.py").write_text("STEP = 2")
    with monkeypatch.context() as patch:
        patch.setattr(disk_cache.IndexDataCacheFile, "_save_data", full)
        assert start() == (14, "compiled")
    assert start() == (14, "compiled")


def without_the_module(patch):
    patch.setitem(sys.modules, disk_cache.__name__, None)


def with_another_constructor(patch):
    patch.setattr(disk_cache.FunctionCache, "__init__", lambda self, function, more: None)


def without_a_method(patch):
    patch.delattr(disk_cache.IndexDataCacheFile, "_dump")


def with_the_files_renamed(patch):
    def renaming(self, function):
        original(self, function)
        self._files = vars(self).pop("_cache_file")

    original = disk_cache.FunctionCache.__init__
    patch.setattr(disk_cache.FunctionCache, "__init__", renaming)


@pytest.mark.parametrize(
    "change",
    [without_the_module, with_another_constructor, without_a_method, with_the_files_renamed],
)
def test_a_change_in_numbas_private_parts_costs_only_the_cache(lab, monkeypatch, change):
    change(monkeypatch)
    assert [start(), start()] == [(12, "compiled"), (12, "compiled")]


def test_an_entry_of_another_signature_is_not_used(lab):
    start(10), start(0.5)
    whole, fractional = sorted(lab.rglob("*.nbc"))
    fractional.write_bytes(whole.read_bytes())
    assert start(0.5) == (2.5, "compiled")


def test_kernels_run_as_python_give_the_compiled_results():
    small = paper_network(5, 1, 4)
    ring = sn.Network.lattice(5, small.neurons[0], sn.Synapse(loss_rate=1), periodic=True)
    runs = {"replicates": 20, "times": [0.1, 0.5], "rng": 1}
    calls = [
        (sn.replicate, small, runs),
        (sn.replicate, small, runs | {"criterion": "silent"}),
        (sn.replicate, ring, runs),
        # The squares of these head counts need more than 32 bits.
        (sn.replicate, paper_network(50_000, 1, 4), runs | {"replicates": 1, "times": [1e-5]}),
        (sn.qsd, small, {}),
    ]
    script = (
        "import pickle, sys; calls = pickle.load(sys.stdin.buffer); "
        "pickle.dump([f(net, **options) for f, net, options in calls], sys.stdout.buffer)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script],
        input=pickle.dumps(calls),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    *ensembles, law = pickle.loads(printed)
    *expected, expected_law = (f(net, **options) for f, net, options in calls)
    assert ensembles == expected
    assert law.probabilities == pytest.approx(expected_law.probabilities, rel=1e-9)
