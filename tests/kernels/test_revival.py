"""A replicate that a condition has ended is judged again when a drive starts, in every engine."""

import math

import attrs
import numpy as np
import pytest
from helpers import paper_network
from helpers.kernels import forced
from helpers.oracles import assert_fraction
from helpers.questions import Protocol, Stimulus

import spikenet as sn
from spikenet.simulation import drive
from spikenet.testing.random_networks import Blueprint
from spikenet.variants import FadingNeuron, ReliableSynapse


@pytest.mark.parametrize("kernel", ["table", "lanes", "fields"])
def test_a_drive_too_weak_for_any_input_revives_the_papers_model(kernel):
    neurons = (sn.Neuron(threshold=1, spike_rate=10.0, potential=1),) * 4
    synapses = (sn.Synapse(loss_rate=2.0, facilitated=True),) * 4
    blueprint = Blueprint(neurons, synapses, tuple(map(tuple, 1 - np.eye(4, dtype=int))))
    weak = Stimulus("drive", (0, 1, 2, 3), 0.55, math.inf, 1e-12)
    protocol, times = Protocol(blueprint, [weak]), [0.5, 0.55, 0.7]
    ended = protocol.chain.extinct(lambda cells: sum(s.real().facilitated for _, s in cells) <= 2)
    survival = [law.sum() for law in protocol.laws(ended, times)]
    assert survival[1] > survival[0] + 0.1

    options = {
        "criterion": sn.count(facilitated=True) <= 2,
        "stimuli": [weak.tested()],
        "workers": 1,
    }
    with forced(kernel):
        runs = sn.replicate(blueprint.network(), 4000, times, rng=1, **options)
    assert runs.engine == ("compiled" if kernel == "fields" else "table")
    for found, expected in zip(runs.survival, survival, strict=True):
        assert_fraction(found, expected, 4000)


@pytest.mark.parametrize("kernel", ["table", "fields"])
def test_a_drive_revives_at_its_first_positive_rate_and_not_when_that_changes(kernel):
    network, criterion = paper_network(4, 1, 2), sn.count(facilitated=True) <= 2
    weak = drive(rate=sn.signal([0.3, 0.55, 0.7], [0, 1e-12, 2e-12]))
    options = {"criterion": criterion, "stimuli": [weak], "workers": 1}
    just_before_and_at = [time - gap for time in (0.3, 0.55, 0.7) for gap in (1e-12, 0)]
    with forced(kernel):
        runs = sn.replicate(network, 500, just_before_and_at, rng=1, **options)
    assert (np.diff(runs.alive)[::2] > 0).tolist() == [False, True, False]


@attrs.define(kw_only=True)
class Restless(FadingNeuron):
    """It spikes for ever, and its potential is exp(−t) whatever happens."""

    def intensity(self):
        return 1.0

    def reset(self):
        pass

    def receive(self, amount):
        pass


AGENTS = Restless(), ReliableSynapse()


@pytest.mark.parametrize(
    "network", [sn.Network.complete(4, *AGENTS), sn.Network.lattice(4, *AGENTS)]
)
@pytest.mark.parametrize(("start", "revives"), [(0.5, False), (1.0, True)])
def test_a_drive_revives_once_decay_has_lifted_the_condition(network, start, revives):
    # The condition holds until ln 2. At ln 8, the second one ends a life that was revived.
    total = sn.total("potential")
    options = {
        "criterion": (total >= 2) | (total <= 0.5),
        "stimuli": [drive(rate=1e-12, start=start)],
    }
    end = math.log(8) if revives else 0.0
    runs = sn.replicate(network, 3, [0.9, 1.0, 3.0], rng=1, workers=1, **options)
    assert runs.engine == "compiled"
    assert runs.survival.tolist() == [0, revives, 0]
    assert runs.extinction_times == pytest.approx([end] * 3)
    assert sn.Simulation(network, rng=1, **options).run(3).extinction_time == pytest.approx(end)
