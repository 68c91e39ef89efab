import math
import pickle

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.oracles import in_many_digits
from helpers.references import EXACT
from scipy import linalg, stats
from scipy.sparse import csgraph

import spikenet as sn
from spikenet.lumping import Chain
from spikenet.model import ConvergenceError, ExtinctError, TooLargeError
from spikenet.quasistationary import ExactQSD
from spikenet.variants import InhibitorySynapse, LeakyNeuron, RefractoryNeuron, ReliableSynapse


def dense(network, criterion=None):
    """Return the living states, the dense generator on them, and the start as a vector."""
    chain = sn.lump(network)
    alive = ~chain.extinct(criterion)
    start = (chain.states[alive] == chain.start).all(axis=1) * 1.0
    return chain.states[alive], chain.generator.toarray()[np.ix_(alive, alive)], start


def on(states, law):
    """Spread a distribution over a list of states."""
    known = dict(zip(map(tuple, law.states), law.probabilities, strict=True))
    return np.array([known.get(tuple(state), 0.0) for state in states])


@pytest.mark.parametrize("case", [case for case in EXACT if EXACT[case][0] < 300_000], ids=str)
def test_reference_values(case):
    states, rate, mean = EXACT[case]
    law = sn.qsd(paper_network(*case), "exact")
    assert len(law.states) == states
    assert law.extinction_rate == pytest.approx(rate, rel=2e-8, abs=0)
    assert law.mean(potential=case[1], facilitated=True) == pytest.approx(mean, abs=1e-7)
    assert law.probabilities.min() > 0
    assert law.probabilities.sum() == pytest.approx(1)
    assert law.residual < 1e-8


def test_the_papers_small_network():
    law = sn.qsd(paper_network(5, 1, 4))
    assert (law.method, law.criterion, law.seed, law.converged) == ("exact", "doomed", None, True)
    assert law.means == pytest.approx([0.3419530, 1.3983961, 1.1345708, 2.1250801], abs=1e-7)
    assert law.relaxation_rate == pytest.approx(11.9960110 - 1.5197976, abs=1e-6)
    assert law.mean_extinction_time() == pytest.approx(0.8179083621, rel=1e-9)
    assert law.survival([0, 0.5, 1, 2]) == pytest.approx(
        [1, 0.60232403, 0.28229401, 0.06175423], abs=1e-8
    )


def test_the_way_from_the_usual_start_of_twelve_neurons():
    law = sn.qsd(paper_network(12, 2, 5))
    assert law.mean_extinction_time() == pytest.approx(1.230748046, rel=2e-9)
    assert law.survival([1])[0] == pytest.approx(0.47140093, abs=1e-8)


def mixed():
    neuron = sn.Neuron(threshold=1, spike_rate=10)
    groups = [(4, neuron, sn.Synapse(loss_rate=2)), (2, neuron, InhibitorySynapse(loss_rate=9))]
    return sn.Network.from_populations(groups)


def complete(size, neuron, synapse=None):
    return sn.Network.complete(size, neuron, synapse or sn.Synapse(loss_rate=3))


MODELS = {
    "paper": (paper_network(6, 2, 3), None),
    "paper, silent": (paper_network(5, 1, 4), "silent"),
    "paper, silent, the doomed outlast the rest": (paper_network(4, 2, 40), "silent"),
    "paper, R′ outlasts R*": (paper_network(3, 2, 60), None),
    "leaky": (complete(5, LeakyNeuron(threshold=2, spike_rate=10, leak_rate=1)), None),
    "leaky, doomed": (complete(5, LeakyNeuron(threshold=2, spike_rate=10)), "doomed"),
    "refractory": (complete(4, RefractoryNeuron(threshold=1, spike_rate=10)), None),
    "inhibition": (mixed(), None),
}


@pytest.mark.parametrize(("network", "criterion"), MODELS.values(), ids=MODELS)
def test_everything_agrees_with_dense_linear_algebra(network, criterion):
    law = sn.qsd(network, "exact", criterion=criterion)
    states, block, start = dense(network, criterion)
    # Squaring reaches a time so late that even a polynomial approach to the limit has ended.
    power = linalg.expm(block) * np.isfinite(csgraph.dijkstra(block > 0, indices=start.argmax()))
    for _ in range(30):
        power = power @ power
        power /= (start @ power).sum()
    limit = start @ power
    assert on(states, law) == pytest.approx(limit, abs=1e-6)
    assert law.extinction_rate == pytest.approx(-(limit @ block).sum(), rel=1e-6)
    assert law.mean_extinction_time() == pytest.approx(-linalg.solve(block.T, start).sum())

    times = [0.05, 0.3, 1.0]
    laws = np.array([start @ linalg.expm(block * time) for time in times])
    way, given = law.transient(times), laws / laws.sum(axis=1, keepdims=True)
    assert np.array_equal(way.states, states)
    assert way.survival == pytest.approx(laws.sum(axis=1), rel=1e-7, abs=0)
    assert way.probabilities == pytest.approx(given, abs=1e-7)
    assert law.distance(times) == pytest.approx(np.abs(given - limit).sum(axis=1) / 2, abs=1e-6)
    chosen = states[:, law.cells.select(facilitated=True)].sum(axis=1)
    assert way.mean(facilitated=True) == pytest.approx(given @ chosen)
    spread = given @ chosen**2 - (given @ chosen) ** 2
    assert way.variance(facilitated=True) == pytest.approx(spread, abs=1e-6)
    variance = limit @ chosen**2 - (limit @ chosen) ** 2
    assert law.variance(facilitated=True) == pytest.approx(variance, abs=1e-5)


def test_every_start_has_its_own_survival_and_mean_time():
    network = paper_network(5, 1, 4)
    law, (states, block, _) = sn.qsd(network), dense(network)
    means, survival = linalg.solve(-block, np.ones(len(block))), linalg.expm(0.4 * block).sum(1)
    assert [law.mean_extinction_time(z) for z in states] == pytest.approx(means, rel=1e-8)
    assert [law.survival([0.4], z)[0] for z in states] == pytest.approx(survival, rel=1e-7)
    dead = [[5, 0], [0, 0]]
    assert (law.mean_extinction_time(dead), law.survival([0], dead)[0]) == (0, 0)
    with pytest.raises(ExtinctError, match="already doomed"):
        law.transient([1], dead)


def test_a_mean_time_near_1e20_keeps_its_digits():
    network = paper_network(6, 1, 0.0001)
    law, mean = sn.qsd(network), in_many_digits(network)[-1]
    assert mean > 1e16
    assert law.mean_extinction_time() == pytest.approx(mean, rel=1e-8)
    assert law.survival([mean, 3 * mean]) == pytest.approx(np.exp([-1, -3]), rel=1e-7)


def test_the_sparse_relaxation_rate_equals_the_dense_one():
    network = paper_network(10, 2, 5)
    block = sn.lump(network).blocks().T.toarray()
    first, second = np.sort(linalg.eigvals(block).real)[::-1][:2]
    assert len(block) > 400
    assert sn.qsd(network).relaxation_rate == pytest.approx(first - second, rel=1e-7)


def test_without_losses_the_limit_is_one_state_that_never_dies():
    law = sn.qsd(paper_network(7, 2, 0))
    assert law.states.tolist() == [[0, 1, 0, 1, 0, 5]]
    assert (law.extinction_rate, law.lifetime) == (0, math.inf)
    # The slowest state on the way has 6 neurons at threshold.
    assert (law.mean_extinction_time(), law.relaxation_rate) == (math.inf, 60)
    assert law.survival([1e30])[0] == pytest.approx(1)


def test_without_a_threshold_the_synapses_are_independent():
    law = sn.qsd(paper_network(9, 0, 4))
    assert law.extinction_rate == 0
    assert law.distribution(facilitated=True) == pytest.approx(stats.binom.pmf(range(10), 9, 5 / 7))
    assert law.relaxation_rate == pytest.approx(14)


@pytest.mark.parametrize("method", ["auto", "exact", "particles"])
@pytest.mark.parametrize("case", [(3, 3, 4), (1, 1, 4), (5, 1, 4, 0), (900, 900, 1)], ids=str)
def test_a_network_that_is_doomed_from_the_start_has_no_qsd(case, method):
    with pytest.raises(ExtinctError, match="doomed from the start"):
        sn.qsd(paper_network(*case), method)


def test_a_rate_too_small_for_a_float_is_not_given_as_zero():
    law = sn.qsd(paper_network(30, 1, 1e-12))
    assert law.mean(potential=1, facilitated=True) == pytest.approx(29)
    for ask in (lambda: law.extinction_rate, lambda: law.lifetime, law.mean_extinction_time):
        with pytest.raises(ConvergenceError, match="float"):
            ask()


def test_a_solver_that_has_not_converged_raises():
    with pytest.raises(ConvergenceError, match="in 5 iterations"):
        sn.qsd(paper_network(12, 2, 5), max_sweeps=5)


@attrs.define(kw_only=True)
class Deaf(sn.Neuron):
    def receive(self, amount):
        pass


def test_a_chain_without_cycles_ends_in_its_slowest_state():
    # Each neuron spikes once, so the last one left waits at rate β.
    law = sn.qsd(complete(4, Deaf(threshold=1, spike_rate=3), ReliableSynapse()))
    assert (law.extinction_rate, law.mean(potential=1)) == pytest.approx((3, 1))
    assert law.mean_extinction_time() == pytest.approx((1 + 1 / 2 + 1 / 3 + 1 / 4) / 3)


def test_draws_follow_the_law_and_leave_the_network_alone():
    network = paper_network(5, 1, 4)
    law, chain = sn.qsd(network), sn.lump(network)
    draws = law.sample(50_000, rng=1)
    seen = [(draws == state).all(axis=1).sum() for state in law.states]
    assert stats.chisquare(seen, 50_000 * law.probabilities).pvalue > 1e-3
    counts = np.array([chain.state(law.draw(network, rng=seed)) for seed in range(300)])
    assert_within(counts.mean(axis=0), law.means, counts.std(axis=0) / 300**0.5)
    assert network == paper_network(5, 1, 4)


@pytest.mark.parametrize("network", [paper_network(5, 1, 4), mixed()], ids=["paper", "table"])
def test_replicates_from_the_qsd_stay_in_it_and_die_at_its_rate(network):
    law, times = sn.qsd(network), np.array([0.05, 0.2, 1.0])
    runs = sn.replicate(network, 50_000, times, rng=2, start=law)
    assert_within(runs.survival, np.exp(-law.extinction_rate * times), runs.survival_stderr)
    assert_within(runs.mean(potential=1), law.mean(potential=1), runs.stderr(potential=1))


def test_a_draw_keeps_each_neuron_in_its_population():
    drawn = sn.qsd(mixed()).draw(mixed(), rng=1)
    assert [type(s) for s in drawn.synapses] == [sn.Synapse] * 4 + [InhibitorySynapse] * 2


def test_the_law_of_another_network_is_refused_as_a_start():
    law = sn.qsd(paper_network(5, 1, 4))
    with pytest.raises(ValueError, match="another size"):
        law.draw(paper_network(6, 1, 4))
    with pytest.raises(ValueError, match="does not belong"):
        sn.replicate(paper_network(5, 2, 4), 10, [1], start=law)


def test_a_pickled_result_still_computes():
    law = pickle.loads(pickle.dumps(sn.qsd(paper_network(5, 1, 4))))
    assert law.survival([1])[0] == pytest.approx(0.28229401)


def test_what_cannot_be_enumerated_is_refused():
    with pytest.raises(TooLargeError, match="particles"):
        sn.qsd(paper_network(500, 50, 5), "exact")


@pytest.mark.parametrize(
    "options",
    [{"method": "fast"}, {"precision": 0}, {"effort": -1}, {"runs": 2}, {"criterion": "dead"}],
    ids=str,
)
def test_bad_options_are_named(options):
    ((name, value),) = options.items()
    with pytest.raises(ValueError, match=f"{name}.*{value}"):
        sn.qsd(paper_network(5, 1, 4), **options)


@attrs.define(kw_only=True)
class Restless(sn.Neuron):
    """It also spikes below its threshold, which gives the network a second, quiet well."""

    floor: float = 0.01

    def intensity(self):
        return super().intensity() or self.floor


def test_a_stiff_chain_with_two_wells():
    network = sn.Network.complete(10, Restless(threshold=2, spike_rate=10), sn.Synapse(loss_rate=1))
    law, generator = sn.qsd(network), sn.lump(network).generator
    # The stationary law, by a direct solve with one equation replaced by the total.
    equations = generator.T.toarray()
    equations[0] = 1
    direct = np.linalg.solve(equations, np.eye(1, len(equations))[0])
    facilitated = sn.lump(network).states @ law.cells.select(facilitated=True)
    assert law.mean(facilitated=True) == pytest.approx(direct @ facilitated, rel=1e-6)
    assert law.mean(facilitated=True) == pytest.approx(0.10836, abs=5e-6)


def test_a_law_and_a_chain_can_be_built_from_their_parts():
    network = paper_network(5, 1, 4)
    law = sn.qsd(network)
    names = [
        "model",
        "criterion",
        "seed",
        "probabilities",
        "table",
        "start",
        "ranks",
        "residual",
        "underflow",
    ]
    rebuilt = ExactQSD(rate=law.extinction_rate, **{name: getattr(law, name) for name in names})
    assert rebuilt == law
    assert rebuilt.mean_extinction_time() == pytest.approx(0.8179083621, rel=1e-8)
    assert np.array_equal(attrs.evolve(law, ranks=law.ranks[::-1]).states, law.states[::-1])
    chain = Chain(law.table, law.start, law.parameters)
    assert chain.state(network).tolist() == [0, 0, 0, 5]


def test_starts_takes_an_outline_or_a_model_with_its_cells():
    law, uniforms = sn.qsd(paper_network(5, 1, 4)), np.array([0, 1 - 1e-12])
    ends = law.states[[0, -1]]
    assert np.array_equal(law.starts(law.outline, uniforms), ends)
    assert np.array_equal(law.starts(law.outline, uniforms=uniforms), ends)
    assert np.array_equal(law.starts(law.model, law.cells, uniforms), ends)
    backward = law.cells.taken(np.arange(4)[::-1])
    assert np.array_equal(law.starts(law.model, cells=backward, uniforms=uniforms), ends[:, ::-1])
    with pytest.raises(ValueError, match="another size"):
        law.starts(law.model | {"size": 6}, law.cells, uniforms)
