"""Names and values from a user's model are drawn as they are, never as mathematics."""

import io

import attrs
import matplotlib
import pytest

import spikenet as sn

ODD = "$a_b_c^^$"


@attrs.define(kw_only=True)
class Tagged(sn.Neuron):
    tag: str = ODD


def rest(self):
    self.potential = 0


@pytest.fixture(scope="module")
def network():
    rest.__name__ = ODD
    named = type(ODD, (Tagged,), {ODD: sn.transition(rate=1.0)(rest)})
    neurons = [named(threshold=1, spike_rate=5, tag=tag) for tag in (ODD, "plain")]
    # With fewer than three neurons, every rest would leave R*, which is all that the matrix shows.
    synapse = sn.Synapse(loss_rate=1)
    return sn.Network.from_populations([(2, neurons[0], synapse), (1, neurons[1], synapse)])


DRAWINGS = {
    "transition_diagram": lambda net, ax, _: sn.plot.transition_diagram(net, ax),
    "state_graph": lambda net, ax, _: sn.plot.state_graph(net, ax),
    "matrix_pattern": lambda net, ax, _: sn.plot.matrix_pattern(net, ax),
    "sheet": lambda net, _, record: sn.plot.sheet(record(net)),
    "head_counts": lambda net, ax, record: sn.plot.head_counts(record(net), ax, tag=ODD),
    "means": lambda net, ax, _: sn.plot.means(sn.replicate(net, 5, [0], rng=1), ax, tag=ODD),
    "distribution": lambda net, ax, _: sn.plot.distribution(sn.qsd(net), ax, tag=ODD),
}


@pytest.mark.parametrize("draw", DRAWINGS.values(), ids=DRAWINGS)
def test_dollars_are_drawn_as_dollars(network, ax, record, draw):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        draw(network, ax, record).figure.savefig(svg := io.StringIO(), format="svg")
    # A legend writes the name of a transition with spaces.
    assert "$a b c^^$" in svg.getvalue().replace("_", " ")
    assert "\\$" not in svg.getvalue()
