"""The package as a whole: its names, its layers, and what an import loads."""

import ast
import subprocess
import sys

import pytest
from helpers import ROOT

import spikenet as sn

#: From the bottom up. Layers in one group do not import each other.
LAYERS = [
    {"model"},
    {"variants"},
    {"simulation"},
    {"lumping"},
    {"ensemble"},
    {"quasistationary"},
    {"testing"},
    {"plot", "io"},
    {"cli"},
]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_only_downward():
    height = {name: k for k, group in enumerate(LAYERS) for name in group}
    paths = list(ROOT.glob("spikenet/*/*.py"))
    assert {path.parent.name for path in paths} == height.keys()
    for path in paths:
        own = path.parent.name
        used = {name.split(".")[1] for name in imports_of(path) if name.startswith("spikenet.")}
        assert all(height[layer] < height[own] for layer in used - {own}), path


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import spikenet as sn; sn.Network, sn.Simulation", {"numba", "matplotlib", "scipy"}),
        ("from spikenet.cli.flags import parser; parser().format_help()", {"numpy"}),
    ],
)
def test_light_work_loads_no_heavy_library(code, heavy):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "spikenet" in loaded
    assert not heavy.intersection(loaded)


def test_the_top_level_names():
    names = "Network Neuron Simulation Synapse load lump mean_field qsd replicate save study"
    assert sn.__all__ == [*names.split(), "transition"]
    assert all(callable(getattr(sn, name)) for name in sn.__all__)
    with pytest.raises(AttributeError, match="simulate"):
        _ = sn.simulate
