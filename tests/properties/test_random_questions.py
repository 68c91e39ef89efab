"""Every engine agrees with brute force, on random conditions, races and stimuli."""

import numpy as np
import pytest
from helpers import agreement
from helpers.brute_force import Chain, Life, state_of
from helpers.claims import claim
from helpers.kernels import forced, kernels_for
from helpers.questions import Protocol, conditions, stimuli
from hypothesis import assume
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import spikenet as sn
from spikenet.model.conditions.parser import read_condition
from spikenet.testing import blueprints, seeds
from spikenet.testing.random_networks import Blueprint
from spikenet.variants import LeakyNeuron

TIMES, REPLICATES = [0.1, 0.4, 1.2], 10_000
MODELS = blueprints(max_states=300)


def ending_condition(data, blueprint, chain):
    """Draw a condition that does not hold at the start, and does later."""
    condition = data.draw(conditions(chain, blueprint.blocks))
    if condition.plain(chain.states[0]):
        condition = type(condition)(~condition.tested, lambda z, held=condition.plain: not held(z))
    assume(chain.marked(condition.plain).any())
    return condition


@claim(MODELS, st.data(), seeds(), examples=25)
def test_a_condition_ends_a_life_in_each_engine(blueprint, data, seed):
    chain, network = Chain(blueprint), blueprint.network()
    condition = ending_condition(data, blueprint, chain)
    life, criterion = Life(chain, chain.extinct(condition.plain)), condition.tested
    assert read_condition(str(criterion), limited=False) == criterion
    paths = agreement.PathCheck(life)
    for run in range(4):
        paths.follow(sn.Simulation(network, rng=seed + run, recorders=[], criterion=criterion), 20)
    options = {"rng": seed, "criterion": criterion, "workers": 1, "keep_states": True}
    for kernel in kernels_for(network, criterion):
        with forced(kernel):
            agreement.assert_ensemble(life, sn.replicate(network, REPLICATES, TIMES, **options))
    law = sn.qsd(network, "exact", criterion=criterion)
    agreement.assert_same_law(chain, life.limit, law, tolerance=1e-5)
    assert law.mean_extinction_time() == pytest.approx(life.mean_time(), rel=1e-6)
    if life.extinction_rate > 1e-3:
        # The density of an end after just the lag, from each state.
        density = life.end_density(0.2) * life.limit
        path = law.before_extinction([0.2])
        expected = density @ chain.head_counts / density.sum()
        found = path.probabilities[0] @ path.states @ chain.matching(path.cells)
        assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.filterwarnings("ignore:the particle solver has not converged")
@claim(MODELS, st.data(), seeds(), examples=4)
def test_the_particles_follow_a_condition(blueprint, data, seed):
    chain = Chain(blueprint)
    condition = ending_condition(data, blueprint, chain)
    life, runs = Life(chain, chain.extinct(condition.plain)), 16
    late = life.law(3.0)
    assume(life.extinction_rate > 1e-3 and np.abs(late / late.sum() - life.limit).sum() < 1e-3)
    options = {"rng": seed, "criterion": condition.tested, "workers": 1, "runs": runs}
    law, rate = (
        sn.qsd(blueprint.network(), "particles", effort=0.003, **options),
        life.extinction_rate,
    )
    agreement.assert_estimate(
        law.extinction_rate, law.extinction_rate_stderr, runs, rate, 0.01 * rate
    )


@claim(MODELS, st.data(), seeds(), examples=20)
def test_a_race_has_the_odds_of_brute_force(blueprint, data, seed):
    chain, network = Chain(blueprint), blueprint.network()
    first, second = (ending_condition(data, blueprint, chain) for _ in range(2))
    won = [chain.marked(first.plain)]
    won += [chain.marked(second.plain) & ~won[0]]
    won += [chain.silent() & ~won[0] & ~won[1]]
    life = Life(chain, np.any(won, axis=0))
    assume(life.mean_time() < 30)
    odds, goals = [life.chance_of(ended) for ended in won], {"a": first.tested, "b": second.tested}
    exact = sn.first_passage(network, goals, "exact", criterion="silent")
    assert list(exact.probabilities.values()) == pytest.approx(odds, abs=1e-7)
    assert exact.mean_time == pytest.approx(life.mean_time(), rel=1e-6)
    for kernel in kernels_for(network, "silent"):
        with forced(kernel):
            race = sn.first_passage(
                network, goals, "replicate", criterion="silent", rng=seed, workers=1
            )
        seen = np.rint(np.array(list(race.probabilities.values())) * race.replicates)
        agreement.assert_frequencies(seen, odds)
        agreement.assert_estimate(race.mean_time, race.mean_time_stderr, 100, life.mean_time(), 0)


def assert_stimuli_in_ensembles(blueprint, data, floor, seed, fields_kernel=False):
    """Draw stimuli and check each kernel. Return the chain, its laws, and the options of a run."""
    given = data.draw(st.lists(stimuli(len(blueprint.neurons)), min_size=1, max_size=3))
    protocol, network = Protocol(blueprint, given), blueprint.network()
    chain = protocol.chain
    criterion, plain = ending_condition(data, blueprint, chain) if floor else ("silent", "silent")
    laws = protocol.laws(chain.extinct(plain), TIMES)
    options = {"criterion": criterion, "stimuli": [stimulus.tested() for stimulus in given]}
    for kernel in ["fields"] if fields_kernel else kernels_for(network, criterion):
        with forced(kernel):
            runs = sn.replicate(
                network, REPLICATES, TIMES, rng=seed, workers=1, keep_states=True, **options
            )
        assert runs.engine == ("compiled" if fields_kernel else "table")
        assert np.array_equal(np.isinf(runs.extinction_times), runs.states[:, -1].any(axis=1))
        for t, law in enumerate(laws):
            agreement.assert_sample(chain, law, runs.states[:, t] @ chain.matching(runs.cells))
    return chain, laws, options


@st.composite
def models_that_compile(draw):
    """Draw leaky neurons on a graph or on the complete graph. The hooks of `MODELS` use tables."""
    size, rates = draw(st.integers(2, 3)), st.sampled_from([1.0, 4.0])
    neuron = LeakyNeuron(threshold=1, spike_rate=8.0, leak_rate=draw(rates), potential=1)
    synapse = sn.Synapse(loss_rate=draw(rates), facilitated=True)
    weights = draw(st.just(1 - np.eye(size, dtype=int)) | arrays(bool, (size, size))).astype(int)
    return Blueprint((neuron,) * size, (synapse,) * size, tuple(map(tuple, weights.tolist())))


@pytest.mark.filterwarnings("error:running on the scheduler")
@claim(models_that_compile(), st.data(), st.sampled_from([True, True, False]), seeds(), examples=30)
def test_stimuli_in_the_fields_kernel(blueprint, data, floor, seed):
    assert_stimuli_in_ensembles(blueprint, data, floor, seed, fields_kernel=True)


@claim(MODELS, st.data(), st.booleans(), seeds(), examples=25)
def test_stimuli_have_the_law_of_brute_force(blueprint, data, floor, seed):
    chain, laws, options = assert_stimuli_in_ensembles(blueprint, data, floor, seed)
    network = blueprint.network()
    sims = [
        sn.Simulation(network, rng=seed + k, recorders=[], **options).run(TIMES[1])
        for k in range(25)
    ]
    ends = [chain.head_counts[chain.number[state_of(s.network)]] * (not s.extinct) for s in sims]
    agreement.assert_sample(chain, laws[1], np.array(ends))
