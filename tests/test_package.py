"""The package as a whole: its names, its layers, and what an import loads."""

import ast
import collections
import functools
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
    "spikenet.simulation": [{"constant_rates", "stimuli", "thinning"}],
    "spikenet.ensemble": [{"sums"}, {"recording"}, {"engines"}, {"checkpoints"}],
    "spikenet.quasistationary": [{"exact", "mean_field"}, {"particles"}, {"study", "sweep"}],
}
SIMULATE = (
    "import spikenet as sn; agents = sn.Neuron(threshold=1, spike_rate=9), sn.Synapse(loss_rate=4);"
    "sn.Simulation(sn.Network.complete(5, *agents), rng=1).run()"
)
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("spikenet/*/**/*.py")
}


@functools.cache
def nodes_of(module):
    return list(ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))))


def lines_of(node):
    return node.end_lineno - node.lineno + 1


def calls_in(module, function):
    calls = [node for node in nodes_of(module) if isinstance(node, ast.Call)]
    return [call for call in calls if getattr(call.func, "id", None) == function]


def imports_of(module):
    """Return the modules of the package that one imports, also inside its functions."""
    names = set()
    for node in nodes_of(module):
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
    for module, home in layer.items():
        used = {layer[name] for name in imports_of(module) & layer.keys()} - {home}
        assert all(height[other] < height[home] for other in used), module


def test_no_imports_go_in_a_circle():
    order = graphlib.TopologicalSorter({module: imports_of(module) for module in MODULES})
    assert set(order.static_order()) == MODULES.keys()


def test_a_folder_has_at_most_13_modules():
    folders = collections.Counter(p.parent for p in MODULES.values() if p.name != "__init__.py")
    assert not [folder for folder, modules in folders.items() if modules > 13]


def test_a_function_has_at_most_55_lines_besides_its_docstring():
    too_long = {}
    for module in MODULES:
        for node in nodes_of(module):
            if isinstance(node, ast.FunctionDef):
                lines = lines_of(node) - (lines_of(node.body[0]) if ast.get_docstring(node) else 0)
                if lines > 55:
                    too_long[f"{module}.{node.name}"] = lines
    assert not too_long


def test_only_the_analysis_and_the_layer_below_it_recognise_the_papers_model():
    callers = {module for module in MODULES if calls_in(module, "recognise")}
    below = {"spikenet.lumping.chain", "spikenet.lumping.neuron_chain"}
    assert callers == {"spikenet.analysis.analysis", *below}


def test_no_caller_tests_the_class_of_a_graph():
    tested = {
        (module, node.id)
        for module in MODULES.keys() - {"spikenet.model.graph"}
        for call in calls_in(module, "isinstance")
        for node in ast.walk(call.args[1])
        if isinstance(node, ast.Name) and node.id in ("Complete", "BlockGraph", "Edges")
    }
    assert not tested


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        (SIMULATE, {"numba", "matplotlib", "scipy"}),
        ("from spikenet.cli.flags import parser; parser().format_help()", {"numpy"}),
    ],
)
def test_light_work_loads_no_heavy_library(code, heavy):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "spikenet" in loaded
    assert not heavy.intersection(loaded)


def test_the_top_level_names():
    names = "Network Neuron Simulation Synapse bifurcation chance choose clock count decaying"
    names += (
        " first_passage load lump mean_field qsd replicate save signal study sweep total transition"
    )
    assert sn.__all__ == names.split()
    assert all(callable(getattr(sn, name)) for name in sn.__all__)
    with pytest.raises(AttributeError, match="simulate"):
        _ = sn.simulate
