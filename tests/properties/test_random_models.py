"""Every engine agrees with brute force, on networks of random subclasses."""

import collections

import attrs
import numpy as np
import pytest
from helpers import agreement, paper_network
from helpers.brute_force import Chain, Life
from helpers.claims import claim
from helpers.kernels import forced, kernels_for
from helpers.oracles import SMALL_LIFETIME, SMALL_SURVIVAL, SMALL_TIMES
from hypothesis import assume
from hypothesis import strategies as st
from scipy import sparse, stats

import spikenet as sn
from spikenet.model import ExtinctError, SpikenetWarning
from spikenet.testing import Blueprint, blueprints, seeds

#: Drawn rates lie between 1 and 8, so these times see from no event of a neuron to about ten.
TIMES = [0.1, 0.4, 1.2]
REPLICATES = 10_000


def has_many_rates(blueprint):
    return Chain(blueprint).distinct_rates() > 12


#: Each family of models, with the criteria that every engine has for it.
FAMILIES = {
    "complete": (blueprints("complete"), ["silent"]),
    "uniform": (blueprints("uniform"), ["silent"]),
    "irregular": (blueprints("irregular"), ["silent"]),
    "chance": (blueprints("complete", chance=True, max_states=400), ["silent"]),
    "chance on a graph": (blueprints("irregular", chance=True, max_states=400), ["silent"]),
    "blocks": (blueprints("blocks"), ["silent"]),
    "twins": (blueprints("twins"), ["silent"]),
    "many rates": (blueprints(max_size=3).filter(has_many_rates), ["silent"]),
    "paper": (blueprints("complete", paper=True), ["doomed", "silent"]),
    "reweighted paper": (blueprints("uniform", paper=True), ["silent"]),
}
#: The others are narrow, and get a third of the examples.
BROAD = ["complete", "uniform", "irregular"]
#: Those whose chain of head counts has no groups.
LUMPED = ["complete", "uniform", "chance", "paper", "reweighted paper"]


def family_claim(families, examples, criteria=None, slow=()):
    """Make a test of `(blueprint, criterion, seed)` for each family, and mark the slow ones."""
    cases = [pytest.param(f, marks=[pytest.mark.slow] if f in slow else []) for f in families]

    def decorate(check):
        @pytest.mark.parametrize("family", cases)
        def test(family):
            models, usual = FAMILIES[family]
            count = examples if family in BROAD else max(examples // 3, 2)
            claim(models, st.sampled_from(criteria or usual), seeds(), examples=count)(check)()

        return test

    return decorate


def life_of(blueprint, criterion):
    chain = Chain(blueprint)
    return Life(chain, chain.extinct(criterion))


def test_the_brute_force_has_the_known_values_of_a_small_network():
    network = paper_network(5, 1, loss_rate=4)
    weights = (1 - np.eye(5, dtype=int)).tolist()
    life = life_of(Blueprint(tuple(network.neurons), tuple(network.synapses), weights), "doomed")
    assert [life.law(time).sum() for time in SMALL_TIMES] == pytest.approx(SMALL_SURVIVAL, abs=1e-8)
    assert life.mean_time() == pytest.approx(SMALL_LIFETIME)
    assert life.extinction_rate == pytest.approx(1.5197976)


@family_claim(FAMILIES, examples=8)
def test_the_scheduler_takes_the_events_of_brute_force_at_their_rates(blueprint, criterion, seed):
    life, network = life_of(blueprint, criterion), blueprint.network()
    paths = agreement.PathCheck(life)
    for run in range(10):
        sim = sn.Simulation(network, rng=seed + run, recorders=[], criterion=criterion)
        paths.follow(sim, steps=25)
    paths.assert_rates()


@family_claim(LUMPED, examples=15)
def test_the_lumped_chain_is_brute_force_with_heads_counted(blueprint, criterion, seed):
    fine, lumped = Chain(blueprint), sn.lump(blueprint.network())
    counts = fine.head_counts @ fine.matching(lumped.cells).T
    row_of = {tuple(z): row for row, z in enumerate(lumped.states.tolist())}
    rows = [row_of[tuple(z)] for z in counts.tolist()]
    v = sparse.eye_array(lumped.size, format="csr")[rows]
    assert np.array_equal(lumped.start, counts[0])
    assert abs(fine.generator @ v - v @ lumped.generator).max() < 1e-11
    assert np.array_equal(lumped.extinct("silent")[rows], fine.silent())
    assert np.array_equal(lumped.extinct("doomed")[rows], fine.doomed())


@family_claim(["blocks", "twins"], examples=15)
def test_neurons_with_the_same_wiring_lump(blueprint, criterion, seed):
    assume(len(blueprint.neurons) > 2)
    fine, network = Chain(blueprint), blueprint.network()
    lumped = sn.lump(network)

    def counts(state):
        for i, (neuron, synapse) in enumerate(state):
            network.neurons[i], network.synapses[i] = neuron.real(), synapse.real()
        return lumped.state(network)

    source = seed % len(fine.states)
    z, flows = counts(fine.states[source]), collections.Counter()
    for event in fine.events[source]:
        flows[tuple(counts(event.target))] += event.rate
    for move in lumped.moves(z):
        flows[tuple(move.target)] -= move.rate
    assert max(map(abs, flows.values()), default=0) < 1e-11
    assert np.array_equal(lumped.state(lumped.representative(z)), z)


@family_claim([*LUMPED, "blocks"], examples=4)
def test_paths_of_the_lumped_chain_have_the_law_of_brute_force(blueprint, criterion, seed):
    life, lumped = life_of(blueprint, criterion), sn.lump(blueprint.network())
    paths = [lumped.simulate(TIMES[1], rng=seed + run, criterion=criterion) for run in range(150)]
    ends = np.array([path.counts[-1] * (path.extinction_time is None) for path in paths])
    counts = ends @ life.chain.matching(lumped.cells)
    agreement.assert_sample(life.chain, life.law(TIMES[1]), counts)


@family_claim(FAMILIES, examples=12)
def test_each_kernel_has_the_law_of_brute_force(blueprint, criterion, seed):
    life = life_of(blueprint, criterion)
    options = {"rng": seed, "criterion": criterion, "workers": 1, "keep_states": True}
    for kernel in kernels_for(network := blueprint.network(), criterion):
        with forced(kernel):
            runs = sn.replicate(network, REPLICATES, TIMES, **options)
        assert runs.engine != "scheduler"
        agreement.assert_ensemble(life, runs)


def with_endless_count(blueprint):
    """Return the network with synapses that count idle ticks, so that it has no finite table."""

    def counting(base):
        @sn.transition(rate=1.0)
        def tick(self):
            self.ticks += 1

        body = {"__annotations__": {"ticks": int}, "ticks": 0, "tick": tick}
        return attrs.define(kw_only=True)(type(base.__name__, (base,), body))

    classes = {type(synapse): counting(type(synapse)) for synapse in blueprint.synapses}
    synapses = [classes[type(s)](**attrs.asdict(s)) for s in blueprint.synapses]
    return attrs.evolve(blueprint, synapses=synapses).network()


@claim(blueprints(max_states=256), seeds(), examples=2)
def test_an_ensemble_on_the_scheduler_has_the_law_of_brute_force(blueprint, seed):
    life, network = life_of(blueprint, "silent"), with_endless_count(blueprint)
    options = {"rng": seed, "workers": 1, "keep_states": True, "stimuli": [(0, lambda net: None)]}
    with pytest.warns(SpikenetWarning, match="scheduler"):
        runs = sn.replicate(network, 100, TIMES[:2], **options)
    assert runs.engine == "scheduler"
    agreement.assert_ensemble(life, runs)


@family_claim(FAMILIES, examples=10, criteria=["silent", "doomed"], slow=["uniform"])
def test_the_exact_solver_has_the_limit_of_brute_force(blueprint, criterion, seed):
    life, network = life_of(blueprint, criterion), blueprint.network()
    if life.ended[0]:
        with pytest.raises(ExtinctError):
            sn.qsd(network, "exact", criterion=criterion)
        return
    law = sn.qsd(network, "exact", criterion=criterion)
    # Tied decay rates leave brute force itself with about six digits.
    agreement.assert_same_law(life.chain, life.limit, law, tolerance=1e-5)
    assert law.extinction_rate == pytest.approx(life.extinction_rate, abs=1e-5)
    assert law.mean_extinction_time() == pytest.approx(life.mean_time(), rel=1e-6)
    assert law.survival(TIMES) == pytest.approx([life.law(t).sum() for t in TIMES], abs=1e-7)
    other = life.reached[seed % len(life.reached)]
    for i, (neuron, synapse) in enumerate(life.chain.states[other]):
        network.neurons[i], network.synapses[i] = neuron.real(), synapse.real()
    later = life.law(TIMES[1], np.eye(1, len(life.ended), other)[0]).sum()
    assert law.survival(TIMES[1:2], network) == pytest.approx([later], abs=1e-7)
    network = blueprint.network()
    if criterion == "silent":
        options = {"rng": seed, "criterion": criterion, "workers": 1, "keep_states": True}
        runs = sn.replicate(network, 2000, TIMES[:1], start=law, **options)
        agreement.assert_ensemble(life, runs, start=life.limit)


def settles(life):
    """Say whether the law given survival is at its limit by the time that walkers can follow."""
    law = life.law(4.0)
    return np.abs(law / law.sum() - life.limit).sum() < 1e-3


@pytest.mark.filterwarnings("ignore:the particle solver has not converged")
@family_claim(
    ["uniform", "irregular", "paper", "chance", "blocks"], examples=3, slow=[*BROAD, "paper"]
)
def test_the_particles_have_the_limit_of_brute_force(blueprint, criterion, seed):
    life, runs = life_of(blueprint, criterion), 16
    assume(not life.ended[0] and settles(life))
    options = {"rng": seed, "criterion": criterion, "workers": 1, "runs": runs}
    with forced(["table", "lanes", "paper"][seed % 3]):
        law = sn.qsd(blueprint.network(), "particles", effort=0.003, **options)
    if life.extinction_rate > 1e-3:
        rate = life.extinction_rate
        agreement.assert_estimate(
            law.extinction_rate, law.extinction_rate_stderr, runs, rate, 0.01 * rate
        )
    means = law.run_means @ life.chain.matching(law.cells)
    for by_run, truth in zip(means.T, life.limit @ life.chain.head_counts, strict=True):
        agreement.assert_estimate(by_run.mean(), stats.sem(by_run), runs, truth, 0.01)
