"""The package as a whole: its names, its layers, and what an import loads."""

import ast
import graphlib
import subprocess
import sys

import pytest
from helpers import ROOT

import spikenet as sn

#: For each folder that has subfolders, these from the bottom up. Those in one set are independent.
LAYERS = {
    "spikenet": [
        {"support"},
        {"model"},
        {"variants"},
        {"symbolic"},
        {"records"},
        {"lumping"},
        {"analysis"},
        {"simulation"},
        {"kernels"},
        {"ensemble"},
        {"quasistationary"},
        {"testing"},
        {"plot", "io"},
        {"cli"},
    ],
    "spikenet.model": [{"hooks"}, {"reading", "description"}, {"conditions"}],
    "spikenet.simulation": [{"constant_rates", "thinning"}],
    "spikenet.ensemble": [{"sums"}, {"engines"}, {"checkpoints"}],
    "spikenet.quasistationary": [{"exact"}, {"particles"}, {"study", "sweep"}],
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("spikenet/*/**/*.py")
}


def imports_of(module):
    """Return the modules of the package that one imports, also inside its functions."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            full = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {name if name in MODULES else node.module for name in full}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    return names & MODULES.keys()


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_point_only_downward(folder):
    height = {f"{folder}.{name}.": k for k, group in enumerate(LAYERS[folder]) for name in group}
    found = ROOT.glob(f"{folder.replace('.', '/')}/*/__init__.py")
    assert {f"{folder}.{path.parent.name}." for path in found} == height.keys()
    layer = {name: top for name in MODULES for top in height if f"{name}.".startswith(top)}
    for module, own in layer.items():
        used = {layer[name] for name in imports_of(module) & layer.keys()} - {own}
        assert all(height[other] < height[own] for other in used), module


def test_no_imports_go_in_a_circle():
    order = graphlib.TopologicalSorter({module: imports_of(module) for module in MODULES})
    assert set(order.static_order()) == MODULES.keys()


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
    names = "Network Neuron Simulation Synapse chance choose count decaying first_passage load lump"
    names += " mean_field qsd replicate save study sweep total transition"
    assert sn.__all__ == names.split()
    assert all(callable(getattr(sn, name)) for name in sn.__all__)
    with pytest.raises(AttributeError, match="simulate"):
        _ = sn.simulate
