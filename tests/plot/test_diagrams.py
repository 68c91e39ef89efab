"""The diagrams, read back from their boxes and from where their arrows start and end."""

from collections import Counter

import numpy as np
import pytest
from helpers import paper_network
from matplotlib.colors import to_hex
from matplotlib.patches import Circle, FancyArrowPatch

import spikenet as sn
from spikenet.plot.diagrams.chain_diagrams import REGION_COLOURS
from spikenet.support.errors import TooLargeError
from spikenet.variants import InhibitorySynapse, LeakyNeuron


def centre(patch):
    return patch.get_center()


def arrows(ax, names):
    """Return the kind of each arrow, and the names of the nodes nearest to its two ends."""
    places, found = np.array(list(names.values())), set()
    for arrow in ax.findobj(FancyArrowPatch):
        ends = arrow._path_original.vertices[[0, -1]]
        nearest = [np.linalg.norm(places - end, axis=1).argmin() for end in ends]
        found.add((arrow.get_gid().partition(":")[0], *(list(names)[k] for k in nearest)))
    return found


def cell_moves(ax):
    return arrows(ax, {text.get_text(): text.get_position() for text in ax.texts})


def paper_moves(threshold):
    moves = {("spike", f"{threshold}, {f}", "0, 1") for f in (0, 1)}
    moves |= {("lose_facilitation", f"{u}, 1", f"{u}, 0") for u in range(threshold + 1)}
    return moves | {
        ("input +1", f"{u}, {f}", f"{u + 1}, {f}") for u in range(threshold) for f in (0, 1)
    }


@pytest.mark.parametrize("threshold", [0, 1, 5])
def test_the_diagram_of_the_papers_cell(ax, threshold):
    sn.plot.transition_diagram(paper_network(9, threshold, 4), ax)
    assert cell_moves(ax) == paper_moves(threshold)


def test_the_diagram_of_a_subclass_has_its_own_moves(ax):
    neuron = LeakyNeuron(threshold=3, spike_rate=10, leak_rate=2)
    sn.plot.transition_diagram(sn.Network.complete(9, neuron, sn.Synapse(loss_rate=4)), ax)
    leaks = {("leak", f"{u}, {f}", f"0, {f}") for u in (1, 2, 3) for f in (0, 1)}
    assert cell_moves(ax) == paper_moves(3) | leaks
    assert "leak, rate 2" in [text.get_text() for text in ax.get_legend().texts]


def test_each_population_has_a_diagram(ax):
    neuron = sn.Neuron(threshold=1, spike_rate=10)
    groups = [(3, neuron, sn.Synapse(loss_rate=4)), (2, neuron, InhibitorySynapse(loss_rate=4))]
    sn.plot.transition_diagram(sn.Network.from_populations(groups), ax)
    texts = Counter(text.get_text() for text in ax.texts)
    assert (texts["1, 1"], texts["Synapse"], texts["InhibitorySynapse"]) == (2, 1, 1)
    assert ("input −1", "1, 1", "0, 1") in cell_moves(ax)


def test_the_state_graph_has_every_state_and_move_of_five_neurons(small, ax):
    sn.plot.state_graph(small, ax)
    boxes = {
        tuple(map(int, box.get_gid().split())): box
        for box in ax.patches
        if not box.get_gid().count(":")
    }
    fills = Counter(to_hex(box.get_facecolor()).upper() for box in boxes.values())
    assert [fills[colour] for colour in REGION_COLOURS] == [29, 5, 22]
    assert len({tuple(centre(box)) for box in boxes.values()}) == 56
    moves = set()
    for z in boxes:
        a, b, c, d = z
        afters = [
            ("lose_facilitation", b, (a + 1, b - 1, c, d)),
            ("lose_facilitation", d, (a, b, c + 1, d - 1)),
            ("spike", c, (a, b + 1, c - 1, d)),
            ("spike", d, (0, 1, a + c, b + d - 1)),
        ]
        moves |= {(kind, z, after) for kind, able, after in afters if able and after != z}
    assert arrows(ax, {z: centre(box) for z, box in boxes.items()}) == moves


def test_the_matrix_is_numbered_as_the_paper_prints_it(small, ax):
    rows = {}
    for text in sn.plot.matrix_pattern(small, ax).texts:
        column, row = np.round(text.get_position()).astype(int).tolist()
        rows.setdefault(row, {})[column] = text.get_text() + {"s": "β", "l": "λ"}[text.get_gid()[0]]
    assert sorted(rows) == list(range(1, 30))
    assert rows[1] == {13: "1β"}
    assert rows[7] == {3: "1β", 6: "2λ", 22: "1β"}
    assert rows[13] == {11: "3β", 12: "1λ"}
    assert rows[19] == {10: "2λ", 16: "1β", 18: "1λ", 22: "2β"}
    assert rows[29] == {27: "4λ", 28: "1λ"}


def test_a_larger_matrix_has_a_dot_for_each_entry(ax):
    network = paper_network(9, 1, 4)
    sn.plot.matrix_pattern(network, ax)
    dots = {tuple(dot) for line in ax.lines for dot in line.get_xydata()}
    assert len(dots) == sn.lump(network).blocks().T.count_nonzero()
    assert ax.get_xlim() == (0.5, 155.5)


def test_the_proof_leads_from_x_through_x_prime_to_y(ax):
    x, y = [[1, 1], [1, 2], [3, 2]], [[1, 2], [2, 1], [1, 3]]
    sn.plot.proof_path(x, y, ax)
    boards = []
    for floor in ax.lines:
        (left, bottom), (right, _) = floor.get_xydata()
        boards.append(np.zeros((3, 2), int))
        for token in ax.patches:
            if not isinstance(token, FancyArrowPatch):
                across, up = centre(token)
                if left < across < right and bottom < up < bottom + 10:
                    boards[-1][int(across - left), int(isinstance(token, Circle))] += 1
    assert all(board.sum() == 10 for board in boards)
    assert [boards[k].tolist() for k in (0, 4, -1)] == [x, [[0, 1], [0, 1], [0, 8]], y]
    words = [
        text.get_text() for text in ax.texts if text.get_text() and not text.get_text().isdigit()
    ]
    assert words[:3] == ["x", "3 inefficient spikes", "2 efficient spikes"]
    assert words[-2:] == ["y", "4 losses"]


@pytest.mark.parametrize(
    ("plot", "size", "threshold"),
    [("transition_diagram", 500, 100), ("state_graph", 10, 1), ("matrix_pattern", 50, 5)],
)
def test_what_would_not_fit_is_refused(ax, plot, size, threshold):
    with pytest.raises(TooLargeError, match="has room for"):
        getattr(sn.plot, plot)(paper_network(size, threshold, 5), ax)


def test_another_model_is_drawn_with_its_own_three_regions(ax):
    neuron = sn.variants.LeakyNeuron(threshold=2, spike_rate=10)
    chain = sn.lump(sn.Network.complete(4, neuron, sn.Synapse(loss_rate=5)))
    sn.plot.state_graph(chain, ax)
    boxes = [box for box in ax.patches if ":" not in box.get_gid()]
    for box in boxes:
        region = chain.regions[chain.rank([int(count) for count in box.get_gid().split()])]
        assert to_hex(box.get_facecolor()).upper() == REGION_COLOURS[region]
    assert (len(boxes), set(chain.regions)) == (126, {0, 1, 2})
    ax.clear()
    assert sn.plot.matrix_pattern(chain, ax).get_xlim()[1] == len(chain.blocks().states) + 0.5
