"""The claims `absorbing` and `irreducible`, and the notes of `check_model`."""

import functools
import operator

import attrs
import numpy as np
import pytest
from helpers import paper_network
from helpers.claims import claim
from hypothesis import assume
from hypothesis import strategies as st

import spikenet as sn
from spikenet import variants
from spikenet.analysis import Analysis
from spikenet.model import NotLumpableError, TooLargeError
from spikenet.testing import CheckError, check_model, networks
from spikenet.testing.claims.absorbing import require_absorbing
from spikenet.testing.claims.irreducible import regions_in_words, require_irreducible

NEURON, SYNAPSE = variants.LeakyNeuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=5)
LEAKY = sn.Network.complete(6, NEURON, SYNAPSE)
PLAIN = sn.Neuron(threshold=1, spike_rate=10)
CONTACT = sn.Network.complete(
    4, variants.ContactNeuron(threshold=1, spike_rate=1), variants.ContactSynapse()
)


def absorbing(network, condition):
    return require_absorbing(network, Analysis(network).chain(10**6), condition)


def irreducible(network):
    return require_irreducible(network, Analysis(network).chain(10**6))


def failure(test, *arguments, **options):
    with pytest.raises(CheckError) as caught:
        test(*arguments, **options)
    return caught.value


def two_blocks(weights, size=20):
    return sn.Network.from_populations([(size, PLAIN, SYNAPSE)] * 2, weights=weights)


def region_a(threshold):
    parts = [
        sn.count(potential=range(i, threshold + 1), facilitated=True) <= threshold - i
        for i in range(1, threshold + 1)
    ]
    ready = sn.count(facilitated=True) + sn.count(potential=threshold, facilitated=False)
    return functools.reduce(operator.or_, parts, ready <= threshold)


def test_true_claims_are_reported_with_the_regions():
    report = check_model(LEAKY, absorbing="count(potential=2) == 0", irreducible=True, examples=1)
    assert report.passed["absorbing"].endswith("all 462 head counts of 6 neurons")
    assert "5 networks of 2 to 6 neurons" in report.passed["irreducible"]
    regions = "the network has 462 head counts: 130 in R* (one class), 56 in R′ and 276 in A"
    assert report.notes == {"regions": regions}
    assert f"note    regions: {regions}" in str(report)


def test_the_papers_region_a_is_absorbing_far_beyond_enumeration():
    assert "of 100,000 neurons" in absorbing(paper_network(100_000, 10, 5), region_a(10))


def test_a_false_claim_shows_the_smallest_state_and_its_move():
    error = failure(check_model, LEAKY, absorbing=sn.count(facilitated=True) == 0)
    assert error.check == "absorbing"
    assert error.network.head_counts.tolist() == [[5, 0], [0, 0], [1, 0]]
    assert "move: spike of (potential=2, facilitated=False)" in str(error)
    assert "to:   5 × (potential=0, facilitated=False) + 1 × (potential=0, facil" in str(error)


def test_an_exit_from_one_rare_state_among_very_many_is_found():
    rare = (sn.count(potential=1) == 371) & (sn.count(facilitated=True) == 58)
    network = sn.Network.complete(5000, NEURON, SYNAPSE)
    found = failure(absorbing, network, (sn.count(potential=2) == 0) & ~rare).network
    assert found.size == 5000
    assert (found.count(potential=1), found.count(facilitated=True)) in [(372, 58), (371, 59)]


@claim(networks(max_states=256) | networks(chance=True, max_states=256), st.data(), examples=25)
def test_the_verdict_on_a_random_claim_is_that_of_the_whole_generator(network, data):
    chain = Analysis(network).chain(10**6)
    quantities = [sn.total("potential"), sn.count(facilitated=True), sn.count(potential=0)]
    parts, marks = [], []
    for _ in range(2):
        quantity = data.draw(st.sampled_from(quantities))
        values = quantity.of(chain.states, chain.cells)
        assume(np.ptp(values))
        compare = data.draw(st.sampled_from([operator.le, operator.ge, operator.eq]))
        limit = data.draw(st.sampled_from(np.unique(values).tolist()))
        parts.append(compare(quantity, limit))
        marks.append(compare(values, limit))
    join = data.draw(st.sampled_from([operator.or_, operator.and_]))
    condition, inside = join(*parts), join(*marks)
    assume(inside.any())
    leaves = inside & (chain.generator @ (~inside).astype(float) > 0)
    if leaves.any():
        assert leaves[chain.rank(failure(require_absorbing, network, chain, condition).network)]
    else:
        assert require_absorbing(network, chain, condition).startswith("no move leads out")


def test_a_claim_on_blocks_depends_on_their_weights():
    quiet = sn.count(population=1, potential=1) == 0
    assert absorbing(two_blocks([[1, 0], [1, 1]]), quiet)
    assert failure(absorbing, two_blocks([[1, 1], [1, 1]]), quiet).network.graph.sizes == (20, 20)


def test_claims_on_the_contact_process_leave_out_its_impossible_states():
    assert absorbing(CONTACT, sn.count(on=True) == 0)
    assert failure(absorbing, CONTACT, sn.count(on=True) <= 1).network.count(on=True) == 1
    assert "one class" in irreducible(CONTACT)
    assert "impossible" in regions_in_words(CONTACT, sn.lump(CONTACT))


def test_two_blocks_that_do_not_hear_each_other_are_reducible():
    error = failure(check_model, two_blocks([[1, 0], [0, 1]]), irreducible=True)
    # Two neurons of one block keep spiking, while the lone neuron of the other stays in any state.
    assert (error.check, error.network.size) == ("irreducible", 3)
    assert error.network.graph.weights == ((1, 0), (0, 1))
    chain = sn.lump(error.network)
    assert chain.regions[chain.rank(error.network)] == 0
    assert f"R* has {chain.summary().classes} classes" in str(error)


def test_the_second_state_of_a_counterexample_cannot_be_reached_from_the_first():
    @attrs.define(kw_only=True)
    class Maturing(sn.Neuron):
        mature: bool = False

        def intensity(self):
            return 1.0

        def receive(self, amount):
            pass

        @sn.transition(rate=lambda self: float(not self.mature))
        def grow_up(self):
            self.mature = True

    network = sn.Network.complete(50, Maturing(), variants.ReliableSynapse())
    source, goal = failure(irreducible, network).problem.splitlines()[1:]
    assert "mature=True" in source
    assert source.count("mature=False") <= goal.count("mature=False") == 1


def test_a_small_graph_is_tested_as_it_stands():
    ring = sn.Network.lattice(5, PLAIN, variants.ReliableSynapse(), periodic=True)
    assert irreducible(ring).endswith("in the network itself")


@pytest.mark.parametrize(
    "network", [paper_network(50, 10, 5), sn.Network.lattice(30, PLAIN, SYNAPSE)]
)
def test_irreducibility_is_refused_where_no_small_network_has_an_r_star(network):
    with pytest.raises(TooLargeError, match="irreducible=True cannot be tested"):
        irreducible(network)


class Unbounded(sn.Neuron):
    def receive(self, amount):
        self.potential += amount


@attrs.define(kw_only=True)
class Decaying(sn.Neuron):
    potential: float = sn.decaying(1.0, rate=1.0)


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (sn.Network.complete(3, NEURON, SYNAPSE, delay=0.1), "delays"),
        (
            sn.Network.complete(3, Decaying(threshold=1, spike_rate=1), SYNAPSE),
            "Decaying.potential",
        ),
        pytest.param(
            sn.Network.complete(3, Unbounded(threshold=1, spike_rate=1), SYNAPSE),
            "no finite table",
            marks=pytest.mark.slow,
        ),
    ],
)
@pytest.mark.parametrize(
    "given", [{"absorbing": sn.count(potential=0) >= 3}, {"irreducible": True}]
)
def test_a_claim_that_cannot_be_tested_is_refused_by_name(network, cause, given):
    with pytest.raises(NotLumpableError, match=f"claim {next(iter(given))}=.*{cause}"):
        check_model(network, **given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"absorbing": sn.count(potential=2)}, "must be a condition"),
        ({"absorbing": lambda z: True}, "must be a condition"),
        ({"irreducible": "yes"}, "irreducible"),
        ({"absorbing": sn.count(potentail=2) == 0}, "no cell has a field"),
        ({"absorbing": sn.count(potential=7) == 0}, "always holds"),
        ({"absorbing": (sn.count(potential=0) > 3) & (sn.count(potential=1) > 3)}, "in none of"),
        ({"absorbing": np.pi * sn.count(potential=0) <= sn.count(potential=1)}, "simple fractions"),
    ],
)
def test_a_bad_claim_is_refused(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        check_model(LEAKY, **given)


def test_what_never_happens_is_noted():
    class Stuck(variants.LeakyNeuron):
        def intensity(self):
            return self.spike_rate if self.potential > self.threshold else 0.0

    network = sn.Network.complete(500, Stuck(threshold=2, spike_rate=1, leak_rate=0), SYNAPSE)
    notes = check_model(network, examples=1).notes
    assert notes["never happens"] == "a spike of Stuck, Stuck.leak"
    assert "none in R*" in notes["regions"]


@pytest.mark.parametrize("self_edges", ["drop", "keep"])
def test_the_lumping_checks_run_on_blocks(self_edges):
    groups = [(40, PLAIN, SYNAPSE), (10, PLAIN, SYNAPSE)]
    network = sn.Network.from_populations(groups, weights=[[1, 1], [-1, 0]], self_edges=self_edges)
    assert set(check_model(network, examples=5).skipped) == {"closed forms", "compiled hooks"}


def test_weights_that_are_lumped_the_wrong_way_round_are_found(monkeypatch):
    wiring = sn.lumping.tables.derive_table.with_wiring
    monkeypatch.setattr(
        sn.lumping.tables.derive_table,
        "with_wiring",
        lambda table, groups, weights, loops: wiring(table, groups, weights.T, loops),
    )
    error = failure(check_model, two_blocks([[1, 1], [0, 1]]), examples=20)
    assert (error.check, error.network.graph.sizes) == ("lumped rates", (1, 1))


def test_an_exit_that_needs_two_outcomes_of_receive_at_once_is_found():
    class Jumpy(sn.Neuron):
        def receive(self, amount):
            self.potential = min(self.potential + sn.choose({1: 0.9, 2: 0.1}), self.threshold)

    network = sn.Network.complete(9, Jumpy(threshold=2, spike_rate=1), variants.ReliableSynapse())
    # Only the neuron that spiked is at 0 afterwards, so the eight others must split evenly.
    split = (sn.count(potential=1) == 4) & (sn.count(potential=2) == 4)
    found = failure(absorbing, network, ~split).network
    assert (found.count(potential=0), found.count(potential=2)) == (8, 1)
