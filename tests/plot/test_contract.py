"""What every plot promises, for the paper's model, its edge cases and subclasses."""

import io

import matplotlib
import pytest
from helpers import paper_network
from matplotlib import pyplot
from matplotlib.figure import Figure

import spikenet as sn
from spikenet import variants
from spikenet.model import ExtinctError

PLOTS = sorted(set(sn.plot.__all__) - {"sheet"})
DIAGRAMS = {"transition_diagram", "state_graph", "proof_path"}
NEURON, SYNAPSE = sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4)
NETWORKS = {
    "doomed at once": lambda: paper_network(2, 2, 4),
    "one neuron": lambda: paper_network(1, 1, 4),
    "no losses": lambda: paper_network(4, 1, 0),
    "no threshold": lambda: paper_network(4, 0, 4),
    "no spikes": lambda: paper_network(4, 1, 4, spike_rate=0),
    "refractory": lambda: sn.Network.complete(
        2, variants.RefractoryNeuron(threshold=1, spike_rate=10), SYNAPSE
    ),
    "graded": lambda: sn.Network.complete(2, NEURON, variants.GradedSynapse(loss_rate=4)),
    "two populations": lambda: sn.Network.from_populations(
        [(2, NEURON, SYNAPSE), (1, NEURON, variants.InhibitorySynapse(loss_rate=4))]
    ),
}


@pytest.fixture(scope="module")
def calls(small, run, runs, law):
    """Give the arguments of each plot, and its options."""
    found = dict.fromkeys(["raster", "potentials", "counting_process", "head_counts"], (run,))
    found |= dict.fromkeys(["psth", "field_image", "snapshot"], (run,))
    found |= dict.fromkeys(["survival", "means", "empirical_laws", "time_course"], (runs,))
    found |= dict.fromkeys(["levels", "distribution", "histogram"], (law,))
    found |= dict.fromkeys(["transition_diagram", "state_graph"], (paper_network(3, 1, 4),))
    found["matrix_pattern"], found["mean_field_roots"] = (small,), (sn.mean_field(small),)
    diagram = sn.bifurcation(lambda rate: paper_network(5, 1, rate), {"rate": (1, 9)})
    found["bifurcation"] = (diagram,)
    found["proof_path"] = [[1, 1], [0, 2]], [[0, 2], [1, 1]]
    found["before_extinction"] = (law.before_extinction([0, 0.1]),)
    found["race"] = (sn.first_passage(small, {"low": sn.count(facilitated=True) <= 3}),)
    grid = sn.sweep(paper_network, {"size": [1, 4], "threshold": [0, 1], "loss_rate": [4]})
    found |= dict.fromkeys(["lifetimes", "lifetime_map"], (grid,))
    options = {"empirical_laws": {"law": law, "times": [1]}, "snapshot": {"shape": (4, 5)}}
    return {name: (found[name], options.get(name, {})) for name in found}


def assert_fits(figure):
    """Assert that no label or legend sticks out of the figure, or meets another legend."""
    figure.draw_without_rendering()
    legends = [ax.get_legend().get_window_extent() for ax in figure.axes if ax.get_legend()]
    labels = [axis.label for ax in figure.axes if ax.axison for axis in (ax.xaxis, ax.yaxis)]
    for box in legends + [text.get_window_extent() for text in labels + figure.texts]:
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4
    assert all(box.count_overlaps(legends) == 1 for box in legends)


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_keeps_to_the_given_axes_and_labels_them(calls, name):
    arguments, options = calls[name]
    other, ax = Figure().subplots(2)
    blank, style, figures = other.get_children(), dict(matplotlib.rcParams), pyplot.get_fignums()
    assert getattr(sn.plot, name)(*arguments, ax=ax, **options) is ax
    assert ax.has_data()
    assert other.get_children() == blank
    assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == (style, figures)
    assert ax.get_legend() if name in DIAGRAMS else ax.get_xlabel() and ax.get_ylabel()


@pytest.mark.parametrize("name", PLOTS)
def test_without_axes_a_plot_makes_a_figure_that_holds_it(calls, name):
    arguments, options = calls[name]
    before = pyplot.get_fignums()
    figure = getattr(sn.plot, name)(*arguments, **options).figure
    assert pyplot.get_fignums() == [*before, figure.number]
    pyplot.close(figure)
    assert_fits(figure)


@pytest.mark.parametrize("name", PLOTS)
def test_wrong_arguments_are_refused_and_leave_no_figure(calls, name):
    (first, *rest), options = calls[name]
    plot, before = getattr(sn.plot, name), pyplot.get_fignums()
    with pytest.raises((TypeError, ValueError), match="must"):
        plot("a file", *rest, **options)
    with pytest.raises(TypeError, match="ax must be"):
        plot(first, *rest, ax=Figure(), **options)
    assert pyplot.get_fignums() == before


@pytest.mark.parametrize("name", NETWORKS)
def test_edge_cases_and_subclasses_account_for_every_neuron(record, name):
    network = NETWORKS[name]()
    runs = sn.replicate(network, 200, [0, 0.05, 1], rng=1, workers=1)
    one, many = sn.plot.sheet(record(network)), sn.plot.sheet(runs)
    if runs.parameters:  # Only the paper's four curves count each neuron once.
        counts = [line.get_ydata() for line in one.axes[3].lines if line.get_gid() != "extinction"]
        assert set(sum(counts)) == {network.size}
        total = sum(line.get_ydata() for line in many.axes[1].lines)
        assert total[runs.alive > 0] == pytest.approx(network.size)
    try:
        levels = sn.plot.sheet(sn.qsd(network, "exact")).axes[0]
    except ExtinctError:
        notes = [ax.texts[0].get_text() for ax in many.axes]
        assert notes == ["doomed from the start", "no replicate is alive"]
    else:
        assert sum(sum(bars.datavalues) for bars in levels.containers) == pytest.approx(
            network.size
        )
    assert_fits(many)


@pytest.mark.parametrize("name", NETWORKS)
def test_edge_cases_and_subclasses_have_their_diagrams(name):
    chain = sn.lump(NETWORKS[name]())
    cell, graph, matrix = Figure().subplots(3)
    sn.plot.transition_diagram(chain, cell)
    sn.plot.state_graph(chain, graph)
    sn.plot.matrix_pattern(chain, matrix)
    nodes = [sum(patch.get_zorder() == 3 for patch in ax.patches) for ax in (cell, graph)]
    assert nodes == [len(chain.cells), chain.size]
    numbered = sum(text.get_weight() == "bold" for text in graph.texts)
    assert len(matrix.lines[-1].get_xdata()) == numbered


def test_a_run_that_has_not_started_is_drawn_empty(small):
    raster, counting = sn.plot.sheet(sn.Simulation(small, rng=1)).axes
    assert [text.get_text() for text in raster.texts] == ["the run ends at time 0"]
    assert not counting.lines[0].get_ydata().any()
    with pytest.raises(ValueError, match="recorded nothing"):
        sn.plot.sheet(sn.Simulation(small, rng=1, recorders=[]))


def test_the_sheet_of_a_study_gives_the_verdict_and_the_rate(small):
    study = sn.study(small, rng=1, replicates=500, effort=0.005, workers=1)
    figure = sn.plot.sheet(study)
    assert figure.get_suptitle() == f"N = 5, θ = 1, β = 10, λ = 4\n{study.verdict}"
    assert len(figure.axes) == 4
    assert "γ = 1.52" in figure.axes[1].get_legend().texts[1].get_text()
    # The raster shows the run's life, and not the long silence after it.
    assert study.trajectory.spikes.times[-1] < figure.axes[0].get_xlim()[1] < study.trajectory.time
    assert_fits(figure)


@pytest.mark.parametrize(("kind", "opening"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_a_sheet_can_be_saved_as_vectors(runs, kind, opening):
    sn.plot.sheet(runs).savefig(file := io.BytesIO(), format=kind)
    assert file.getvalue().startswith(opening)
