"""The spikes and watched fields of an ensemble agree with brute force, on random models."""

import heapq
import itertools

import attrs
import numpy as np
import pytest
from helpers import agreement
from helpers.brute_force import Agent, Chain, Life, outcomes
from helpers.claims import claim, other_networks
from helpers.kernels import forced
from hypothesis import assume
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import spikenet as sn
from spikenet.lumping.plain_dynamics import aged, cells_of
from spikenet.model.hooks.agent_state import capture, fields_of, restore
from spikenet.simulation import assign
from spikenet.testing import Blueprint, blueprints, decaying_networks, seeds, with_delays

pytestmark = pytest.mark.filterwarnings("ignore:running on the scheduler")

TIMES = [0.15, 0.6]
RECORD_ALL = {"spikes": True, "watch": True, "workers": 1}
#: Each family of models, with its criteria.
FAMILIES = {
    "complete": (blueprints("complete", max_states=400), ["silent", "never"]),
    "graph": (blueprints("irregular", max_states=400), ["silent", "never"]),
    "chance": (blueprints("complete", chance=True, max_states=400), ["silent", "never"]),
    "blocks": (blueprints("blocks", max_states=400), ["silent", "never"]),
    "paper": (blueprints("complete", paper=True, max_states=400), ["doomed", "never"]),
}


def life_of(blueprint, criterion):
    chain = Chain(blueprint)
    no_end = np.zeros(len(chain.states), dtype=bool)
    return Life(chain, no_end if criterion == "never" else chain.extinct(criterion))


def assert_watched(life, runs):
    """Hold the joint state of all the neurons to the law of brute force."""
    rows = [[dict(n.fields + s.fields) for n, s in state] for state in life.chain.states]
    names = sorted({name for cell in rows[0] for name in cell})
    values = np.stack([runs.values(name).astype(float) for name in names], axis=-1)

    def key(numbers):
        return np.nan_to_num(np.asarray(numbers, dtype=float), nan=-99).tobytes()

    keys = [key([[cell.get(name, np.nan) for name in names] for cell in row]) for row in rows]
    place = {found: k for k, found in enumerate([*keys, key(np.nan * values[0, 0])])}
    for t, time in enumerate(runs.times):
        law = life.law(time)
        shares = np.bincount([place[found] for found in keys], law, len(keys) + 1)
        shares[-1] = max(1 - law.sum(), 0)
        distinct, repeats = np.unique(
            np.nan_to_num(values[:, t], nan=-99), axis=0, return_counts=True
        )
        seen = np.bincount([place[key(state)] for state in distinct], repeats, len(shares))
        agreement.assert_frequencies(seen.astype(int), shares)


def spike_rates(chain):
    """Return the rate of spikes by state, neuron, and whether they are efficient."""
    rates = np.zeros((len(chain.states), len(chain.states[0]), 2))
    for k, state in enumerate(chain.states):
        for node, (neuron, synapse) in enumerate(state):
            for chance, _, amount in outcomes(synapse, "transmit"):
                rates[k, node, int(amount != 0)] += chance * neuron.real().intensity()
    return rates.reshape(len(rates), -1)


def assert_spikes(life, runs):
    """Hold the mean number of each neuron's spikes of each kind to the integral of their rate."""
    spikes, rates = runs.spikes, spike_rates(life.chain) * ~life.ended[:, None]
    kinds = rates.shape[1]
    counting = sparse.block_array([[life.block, rates], [None, sparse.csr_array((kinds, kinds))]])
    for time in (TIMES[0] / 2, TIMES[-1]):
        expected = expm_multiply(counting.T.tocsr() * time, np.pad(life.start, (0, kinds)))[-kinds:]
        labels = spikes.replicates * kinds + 2 * spikes.neurons + spikes.efficient
        counts = np.bincount(labels, spikes.times <= time, runs.replicates * kinds)
        counts = counts.reshape(-1, kinds)
        # A sample understates the spread of a rare count, whose variance is near its mean.
        errors = np.sqrt(np.maximum(counts.var(axis=0), abs(expected)) / runs.replicates)
        assert np.all(abs(counts.mean(axis=0) - expected) <= 5 * errors + 3 / runs.replicates)
    assert np.all(np.diff(spikes.times)[np.diff(spikes.replicates) == 0] >= 0)
    assert np.all(spikes.times <= runs.extinction_times[spikes.replicates])


def finite_claim(family, examples, check):
    models, criteria = FAMILIES[family]
    claim(models, st.sampled_from(criteria), seeds(), examples=examples)(check)()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_table_kernel_records_what_brute_force_expects(family):
    def check(blueprint, criterion, seed):
        life, network = life_of(blueprint, criterion), blueprint.network()
        options = RECORD_ALL | {"rng": seed, "criterion": criterion}
        # This stimulus changes nothing, but it cuts the time into two pieces.
        rate = blueprint.neurons[0].spike_rate
        stimuli = [(0.3, assign([0], spike_rate=rate))] if seed % 2 and criterion == "never" else []
        runs = sn.replicate(network, 3000, TIMES, stimuli=stimuli, **options)
        assert runs.has_table
        assert_watched(life, runs)
        assert_spikes(life, runs)

    finite_claim(family, 6, check)


@pytest.mark.parametrize("graph", ["complete", "irregular"])
def test_the_fields_kernel_records_what_brute_force_expects(graph):
    # The hooks of `blueprints` look their answers up in tables, and do not compile.
    @claim(other_networks(3), st.sampled_from(["silent", "never"]), seeds(), examples=4)
    def check(agents, criterion, seed):
        weights = 1 - np.eye(agents.size, dtype=int)
        if graph == "irregular":
            weights *= np.random.default_rng(seed).integers(3, size=weights.shape)
        blueprint = Blueprint(tuple(agents.neurons), tuple(agents.synapses), weights.tolist())
        options = RECORD_ALL | {"rng": seed, "criterion": criterion}
        with forced("fields"):
            assume(sn.replicate(blueprint.network(), 1, [0], **options).engine == "compiled")
            runs = sn.replicate(blueprint.network(), 3000, TIMES, **options)
        assert_watched(life := life_of(blueprint, criterion), runs)
        assert_spikes(life, runs)

    check()


def test_the_scheduler_records_what_brute_force_expects():
    def check(blueprint, criterion, seed):
        options = RECORD_ALL | {"rng": seed, "criterion": criterion, "stimuli": [(0, len)]}
        runs = sn.replicate(blueprint.network(), 150, TIMES, **options)
        assert runs.engine == "scheduler"
        assert_watched(life := life_of(blueprint, criterion), runs)
        assert_spikes(life, runs)

    finite_claim("graph", 3, check)


@pytest.mark.parametrize("kernel", ["lanes", "table", "graph"])
def test_under_never_each_kernel_keeps_every_replicate(kernel):
    def check(blueprint, _, seed):
        options = {"rng": seed, "criterion": "never", "workers": 1, "keep_states": True}
        with forced(kernel):
            runs = sn.replicate(blueprint.network(), 3000, [0.3, 2], **options)
        assert np.all(runs.alive == 3000)
        life = life_of(blueprint, "never")
        for t, time in enumerate(runs.times):
            counts = runs.states[:, t] @ life.chain.matching(runs.cells)
            agreement.assert_sample(life.chain, life.law(time), counts)

    finite_claim("graph" if kernel == "graph" else "complete", 4, check)


def without_draws(network):
    """Return a network of `decaying_networks` whose neurons follow from its spikes alone."""
    network, neurons = network.copy(), list(network.neurons)
    # Where kinds of neuron take turns, the kernel numbers them in another order.
    for i in range(network.size):
        shape = {"shape": "capped"} if i % 2 else {}
        network.neurons[i] = attrs.evolve(
            neurons[i], hearing=1.0, adapts=0.0, recovery_rate=0.0, **shape
        )
        network.synapses[i] = sn.Synapse(loss_rate=1.0)
    return network


def after(neuron, hook, *arguments):
    """Return a neuron after a hook whose draws make no difference."""
    (changed,) = {agent for _, agent, _ in outcomes(Agent.of(neuron), hook, *arguments)}
    return changed.real()


def replayed(network, spikes, times):
    """Yield the fields of each neuron at some times, found by calling the hooks at each spike."""
    cells, now, numbers = cells_of(network), 0.0, itertools.count()
    listed = zip(spikes.times.tolist(), spikes.neurons.tolist(), spikes.efficient, strict=True)
    agenda = [(time, 0, next(numbers), "spike", (i, efficient)) for time, i, efficient in listed]
    agenda += [(time, 2, next(numbers), "look", None) for time in times]
    heapq.heapify(agenda)
    while agenda:
        time, _, _, kind, what = heapq.heappop(agenda)
        cells, now = [aged(cell, time - now) for cell in cells], time
        neurons = [restore(neuron) for neuron, _ in cells]
        if kind == "look":
            yield [fields_of(neuron) for neuron, _ in cells]
        elif kind == "arrival":
            for target, weight in what:
                neurons[target] = after(neurons[target], "receive", weight)
        else:
            source, efficient = what
            assert neurons[source].intensity() > 0
            neurons[source] = after(neurons[source], "reset")
            for delay, targets in network.graph.arrivals_from(source, len(cells)) * bool(efficient):
                heapq.heappush(agenda, (time + delay, 1, next(numbers), "arrival", targets))
        cells = [(capture(neuron), cell[1]) for neuron, cell in zip(neurons, cells, strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "scheduler"])
def test_decaying_fields_follow_from_the_recorded_spikes(engine):
    criteria = st.sampled_from(["silent", "never", sn.total("potential") <= 0.5])

    networks = decaying_networks() | with_delays(decaying_networks())

    @claim(networks.map(without_draws), criteria, seeds(), examples=8)
    def check(network, criterion, seed):
        order = np.random.default_rng(seed).permutation(network.size)
        options = RECORD_ALL | {"rng": seed, "criterion": criterion, "watch": order.tolist()}
        stimuli = [(0, len)] if engine == "scheduler" else []
        runs = sn.replicate(network, 4, [0, 0.4, 1, 1.7], stimuli=stimuli, **options)
        assume(runs.engine == engine)
        for trial in map(runs.trial, range(runs.replicates)):
            alive = runs.times < runs.extinction_times[trial.replicate]
            expected = list(replayed(network, trial.spikes, runs.times[alive].tolist()))
            for field in network.neurons[0].__attrs_attrs__:
                values = trial.samples.values(field.name)
                assert np.isnan(values[~alive].astype(float)).all()
                for seen, neurons in zip(values[alive].tolist(), expected, strict=True):
                    wanted = np.array([neurons[i][field.name] for i in order])
                    wanted = wanted.astype(values.dtype).tolist()
                    # A field that is None is recorded as NaN.
                    assert seen == pytest.approx(wanted, abs=1e-9, nan_ok=True)

    check()
