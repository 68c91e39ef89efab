"""A comparison has one answer in every engine, whether or not some other field decays."""

import math

import attrs
import pytest

import spikenet as sn
from spikenet.variants import ReliableSynapse

X = sn.total("x")


@attrs.define(kw_only=True)
class Steady(sn.Neuron):
    """It spikes for ever, and x never changes."""

    threshold: int = 1
    spike_rate: float = 1.0
    x: float = 0.0

    def intensity(self):
        return 1.0


@attrs.define(kw_only=True)
class WithDecay(Steady):
    trace: float = sn.decaying(1.0, rate=1.0)
    frozen: float = sn.decaying(0.0, rate=0.0)


#: The values of x, a condition, and whether it holds in decimal arithmetic.
CASES = [
    ([0.1, 0.2, -0.3], X <= 0, True),
    ([0.1, 0.2, -0.3], X > 0, False),
    ([0.1, 0.2, -0.3], X / 3 == 0, True),
    ([0.1, 0.1, 0.1], X > 0.3, False),
    ([1 + 5e-14, 0.0, 0.0], X <= 1, False),
    ([1e14, 1.0, 0.0], X <= 1e14, False),
    ([1e14, -1.0, 0.0], X < 1e14, True),
]


def network_of(neuron, values, field="x"):
    return sn.Network([neuron(**{field: value}) for value in values], ReliableSynapse())


@pytest.mark.parametrize("neuron", [Steady, WithDecay])
@pytest.mark.parametrize(
    ("values", "condition", "holds"), [*CASES, ([1e17, 1, -1e17], X > 0, True)]
)
def test_on_the_scheduler(neuron, values, condition, holds):
    sim = sn.Simulation(network_of(neuron, values), criterion=condition, rng=1).run(2)
    assert sim.extinction_time == (0 if holds else None)


@pytest.mark.parametrize(
    "graph", [None, [[0, 1, 0], [0, 0, 1], [1, 0, 0]]], ids=["complete", "ring"]
)
@pytest.mark.parametrize(("values", "condition", "holds"), CASES)
def test_in_the_fields_kernel(graph, values, condition, holds):
    network = sn.Network([WithDecay(x=value) for value in values], ReliableSynapse(), graph)
    runs = sn.replicate(network, 5, [20], criterion=condition, rng=1, workers=1)
    assert runs.engine == "compiled"
    assert runs.extinction_times.tolist() == [0 if holds else math.inf] * 5


@pytest.mark.parametrize(("values", "condition", "holds"), CASES)
def test_on_a_table(values, condition, holds):
    def run():
        return sn.replicate(network_of(Steady, values), 5, [1], criterion=condition, workers=1)

    if holds:
        assert (run().engine, run().extinction_times.tolist()) == ("table", [0] * 5)
    else:
        with pytest.raises(ValueError, match="can never hold"):
            run()


@attrs.define(kw_only=True)
class Shrinking(WithDecay):
    """A spike takes x almost to 0, far below the rounding error of a running sum."""

    def reset(self):
        self.x = 1e-30


def test_a_running_sum_on_a_graph_leaves_no_rounding_behind():
    network = sn.Network.lattice(7, Shrinking(x=0.1), ReliableSynapse())
    above_zero = sn.replicate(network, 50, [40], criterion=X <= 0, rng=1, workers=1)
    all_spiked = sn.replicate(network, 4000, [40], criterion=X <= 1e-29, rng=1, workers=1)
    assert above_zero.alive[0] == 50
    # The last of 7 first spikes is a sum of exponential times, with the rates 1 to 7.
    mean, variance = (sum(1 / k**power for k in range(1, 8)) for power in (1, 2))
    assert abs(all_spiked.extinction_times.mean() - mean) < 4 * math.sqrt(variance / 4000)


def test_a_field_that_decays_at_rate_zero_is_compared_exactly():
    network = network_of(WithDecay, [0.1, 0.2, -0.3], "frozen")
    assert not sn.Simulation(network, criterion=sn.total("frozen") > 0, rng=1).run(2).extinct


def test_an_exact_comparison_beside_one_that_decays():
    condition = (X <= 0) & (sn.total("trace") <= 1)
    sim = sn.Simulation(network_of(WithDecay, [0.1, 0.2, -0.3]), criterion=condition, rng=1)
    assert sim.run(2).extinction_time == pytest.approx(math.log(3))


def test_the_sum_follows_a_stimulus():
    stimuli = [(1, sn.simulation.assign(2, x=-0.3))]
    network = network_of(WithDecay, [0.1, 0.2, 0.7])
    assert sn.Simulation(network, criterion=X <= 0, stimuli=stimuli).run(2).extinction_time == 1


def test_a_level_at_rest_is_recognised_in_a_sum_that_cancels():
    with pytest.raises(ValueError, match="at their resting values"):
        sn.Simulation(
            network_of(WithDecay, [0.3, -0.1, -0.2]), criterion=X + sn.total("trace") <= 0
        )
