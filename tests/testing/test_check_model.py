import pickle
import random
import subprocess
import sys

import attrs
import numpy as np
import pytest
from helpers import paper_network
from helpers.models import FINITE_VARIANTS

import spikenet as sn
from spikenet import variants
from spikenet.lumping.states import successors
from spikenet.model import ModelError
from spikenet.model.hooks.hook_cache import HookCache
from spikenet.testing import CheckError, check_model

STOCK = {"threshold": 2, "spike_rate": 10.0}
NEURON, SYNAPSE = sn.Neuron(**STOCK), sn.Synapse(loss_rate=4)
LUMPED = {"lumped rates", "generator", "law of Chain.simulate"}
ARGUMENTS = {
    "IntensityNeuron": {"response": lambda potential: potential**2},
    "DepressingSynapse": {"recovery_rate": 5.0},
}


@attrs.define(kw_only=True)
class LeakyNeuron(sn.Neuron):
    leak_rate: float = 1.0

    @sn.transition(rate=lambda self: self.leak_rate if self.potential > 0 else 0.0)
    def leak(self) -> None:
        self.potential = 0


class Decaying(sn.Neuron):
    def receive(self, amount):
        self.potential += amount

    @sn.transition(rate=3.0)
    def decay(self):
        self.potential *= 0.9


def network_of(cls, size=10):
    needed = {field.name for field in attrs.fields(cls) if field.init}
    usual = {name: value for name, value in (STOCK | {"loss_rate": 4}).items() if name in needed}
    agent = cls(**usual, **ARGUMENTS.get(cls.__name__, {}))
    cell = (agent, SYNAPSE) if issubclass(cls, sn.Neuron) else (NEURON, agent)
    return sn.Network.complete(size, *cell)


def quickly(network):
    return check_model(network, examples=5)


def failure(network, **options):
    with pytest.raises(CheckError) as caught:
        check_model(network, **options)
    return caught.value


def test_every_check_applies_to_the_papers_model():
    network = paper_network(5, 1, 4)
    report = quickly(network)
    assert (len(report.passed), report.skipped) == (
        10,
        {"compiled hooks": "the model runs from its table"},
    )
    assert network == paper_network(5, 1, 4)


def test_a_users_leaky_neuron_lumps_and_passes_with_no_further_code():
    network = network_of(LeakyNeuron, 5)
    assert sn.lump(network).size == 252
    report = sn.testing.check_model(network)
    assert set(report.skipped) == {"closed forms", "compiled hooks"}
    assert "passed  hooks: all 6 states of a cell" in str(report)
    assert "skipped closed forms: the model is not the paper's" in str(report)


@pytest.mark.parametrize("name", FINITE_VARIANTS)
def test_every_finite_variant_passes(name):
    assert set(quickly(network_of(getattr(variants, name))).skipped) == {
        "closed forms",
        "compiled hooks",
    }


def test_a_neuron_and_a_synapse_may_share_the_name_of_a_transition():
    neuron, synapse = (
        variants.RefractoryNeuron(**STOCK),
        variants.DepressingSynapse(recovery_rate=9),
    )
    assert set(quickly(sn.Network.complete(6, neuron, synapse)).passed) >= LUMPED


def test_a_mix_of_populations_passes():
    groups = [(80, NEURON, SYNAPSE), (20, NEURON, variants.InhibitorySynapse(loss_rate=1))]
    assert quickly(sn.Network.from_populations(groups)).passed["hooks"].startswith("all 12 ")


def test_populations_that_are_left_out_are_reported():
    neurons = [sn.Neuron(threshold=1, spike_rate=1 + k) for k in range(50)]
    assert "44 other cells" in quickly(sn.Network(neurons, SYNAPSE)).passed["hooks"]


@pytest.mark.parametrize("graph", [[[0, 2, 0], [0, 0, -1], [1, 1, 0]], np.zeros((3, 3))])
def test_on_a_graph_only_lumping_is_skipped(graph):
    report = quickly(sn.Network.from_graph(graph, NEURON, SYNAPSE))
    assert set(report.skipped) == {*LUMPED, "closed forms", "compiled hooks"}


def test_a_large_network_is_shrunk():
    report = quickly(paper_network(100_000, 50, 5))
    assert set(report.skipped) == {"generator", "compiled hooks"}
    assert "itself" not in report.passed["events"]


def test_without_a_finite_table_the_scheduler_is_still_checked():
    report = quickly(network_of(Decaying))
    assert set(report.passed) == {"hooks", "events", "replay", "clocks", "compiled hooks"}
    assert "infinitely many states" in report.skipped["law of replicate"]


def test_a_model_in_which_nothing_happens_passes():
    assert set(quickly(paper_network(1, 0, 0, spike_rate=0)).skipped) == {
        "clocks",
        "compiled hooks",
    }


def test_rates_far_apart_pass():
    neuron = variants.RefractoryNeuron(threshold=1, spike_rate=1e-6, recovery_rate=1e12)
    assert "clocks" in quickly(sn.Network.complete(5, neuron, sn.Synapse(loss_rate=1e-7))).passed


class NegativeRate(sn.Neuron):
    def intensity(self):
        return -1.0 if self.potential == 1 else super().intensity()


class Dividing(sn.Neuron):
    def intensity(self):
        return self.spike_rate / self.potential


class Noisy(sn.Neuron):
    def reset(self):
        self.potential = int(random.random() < 1e-6)


class Returning(sn.Neuron):
    def reset(self):
        return 0


class Forgetful(sn.Synapse):
    def transmit(self):
        super().transmit()


class Undeclared(sn.Neuron):
    def reset(self):
        self.spiked = True


@pytest.mark.parametrize(
    ("cls", "words"),
    [
        (NegativeRate, ["finite rate of at least 0", "After spike, receive(1):"]),
        (Dividing, ["ZeroDivisionError", "After spike:", "potential=0"]),
        (Noisy, ["draws random numbers"]),
        (Returning, ["returned 0"]),
        (Forgetful, ["must return the amount"]),
        (Undeclared, ["not a field"]),
    ],
)
def test_a_broken_hook_fails_with_one_cell_and_its_history(cls, words):
    error = failure(network_of(cls, 1000))
    assert (error.check, error.network.size) == ("hooks", 1)
    assert all(word in str(error) for word in words), str(error)


def test_one_broken_neuron_among_many_populations_is_found():
    neurons = [sn.Neuron(threshold=2, spike_rate=1 + k) for k in range(500)]
    neurons[333] = Dividing(**STOCK)
    assert isinstance(failure(sn.Network(neurons, SYNAPSE)).network.neurons[0], Dividing)


def test_hidden_state_that_reading_the_code_misses_is_found():
    hidden = {"calls": [0]}

    class Tiring(sn.Neuron):
        def reset(self):
            hidden["calls"][0] += 1
            self.potential = hidden["calls"][0] // 50 % 2

    error = failure(network_of(Tiring, 1000))
    assert "Tiring" in str(error)
    assert error.network.size <= 5


def test_an_invariant_fails_with_the_shortest_history():
    def capped(neuron, synapse):
        return neuron.potential <= 4

    assert "After spike" not in str(error := failure(network_of(Decaying), invariant=capped))
    assert "After receive(1), receive(1), receive(1): Decaying(" in str(error)
    assert check_model(network_of(LeakyNeuron), invariant=capped, examples=1).passed["hooks"]


def test_wrong_lumping_is_shrunk_to_two_neurons(monkeypatch):
    shifted = successors.shifted
    monkeypatch.setattr(successors, "shifted", lambda *given: shifted(*given)[::-1])
    error = failure(network_of(LeakyNeuron, 1000), examples=5)
    assert (error.check, error.network.size) == ("lumped rates", 2)


def test_clocks_that_run_slow_are_found(monkeypatch):
    rates = HookCache.rates
    monkeypatch.setattr(
        HookCache, "rates", lambda cache, k: tuple(rate / 2 for rate in rates(cache, k))
    )
    assert failure(network_of(Decaying), examples=10).check == "clocks"


def test_the_error_suits_both_tests_and_scripts():
    error = failure(network_of(Dividing))
    assert isinstance(error, AssertionError)
    assert isinstance(error, ModelError)
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def test_the_error_shows_the_edges_of_a_graph():
    error = CheckError("events", "a problem", sn.Network.lattice(20, NEURON, SYNAPSE))
    assert str(error).splitlines()[3].endswith("to {0: 1, 2: 1}")
    assert "and 8 more" in str(error)


def test_bad_arguments_are_refused():
    with pytest.raises(TypeError, match="must be a Network"):
        check_model(NEURON)
    with pytest.raises(ValueError, match="examples"):
        check_model(network_of(sn.Neuron), examples=0)
    with pytest.raises(TypeError, match="invariant"):
        check_model(network_of(sn.Neuron), invariant=True)


def test_without_hypothesis_the_error_says_how_to_install_it(tmp_path):
    script = (
        "import sys; sys.modules['hypothesis'] = None\n"
        "import spikenet.testing; print('imported')\n"
        "from spikenet.testing import check_model"
    )
    command = [sys.executable, "-c", script]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=120)
    assert run.stdout == "imported\n"
    assert run.stderr.endswith("needs Hypothesis: pip install hypothesis\n")
