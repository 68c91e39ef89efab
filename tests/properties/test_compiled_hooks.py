"""Models with no finite table: the scheduler follows the hooks, and compiled code follows both."""

import math
import warnings
from unittest import mock

import numpy as np
import pytest
from helpers.claims import claim, other_networks
from helpers.oracles import Exact
from hypothesis import assume
from hypothesis import strategies as st
from scipy import stats

import spikenet as sn
from spikenet.lumping.plain_dynamics import aged, cells_of
from spikenet.lumping.tables import derive_table
from spikenet.model import NotLumpableError, SpikenetWarning
from spikenet.model.hooks.agent_state import fields_of
from spikenet.simulation import StateRecorder, assign, drive, excite, follow, inputs
from spikenet.symbolic.tracing import expressions, intervals
from spikenet.testing import (
    decaying_networks,
    exact_checks,
    field_checks,
    networks,
    seeds,
    statistical_checks,
    with_delays,
)
from spikenet.variants import HawkesNeuron, ReliableSynapse

POTENTIAL = sn.total("potential")
UNARY = [*expressions.RISING, *expressions.RISING_FROM, *expressions.OTHER_FUNCTIONS, "neg", "abs"]
BINARY = ["add", "sub", "mul", "div", "min", "max", "pow", "fmod", "copysign"]


def formulas():
    node, numbers = expressions.node, st.sampled_from([0, 1, 2, -1, 0.5, 3, -2.5])
    return st.recursive(
        st.sampled_from("xyxy").map(expressions.named) | numbers.map(expressions.number),
        lambda parts: st.one_of(
            st.builds(node, st.sampled_from(UNARY), parts),
            st.builds(node, st.sampled_from(BINARY), parts, parts),
            st.builds(
                node,
                st.just("where"),
                st.builds(node, st.sampled_from(["lt", "le", "eq"]), parts, parts),
                parts,
                parts,
            ),
        ),
        max_leaves=5,
    )


@claim(formulas(), seeds(), examples=600)
def test_a_bound_holds_every_value_of_its_formula(formula, seed):
    assert_bounded(formula, np.random.default_rng(seed))


@pytest.mark.parametrize("function", UNARY)
def test_a_bound_holds_every_value_of_each_function(function):
    rng = np.random.default_rng(1)
    for _ in range(100):
        assert_bounded(expressions.node(function, expressions.named("x")), rng)


@pytest.mark.parametrize("function", intervals.CHORD_FUNCTIONS)
def test_a_bound_holds_every_chord_slope_of_each_function(function):
    rng, x = np.random.default_rng(1), expressions.node("mul", 3, expressions.named("x"))
    for _ in range(40):
        assert_bounded(intervals.chord_slope(function, x), rng)


def assert_bounded(formula, rng):
    box = np.sort(rng.uniform(-4, 4, (2, 2)))
    limits = {
        name: tuple(map(expressions.number, ends)) for name, ends in zip("xy", box, strict=True)
    }
    low, high = (end.value for end in intervals.spans([formula], limits)[0])
    parts = tuple(expressions.in_order([formula]))
    for point in [*rng.uniform(*box.T, (40, 2)), *box.T]:
        values = expressions.as_function(parts, ("x", "y"))(*point.tolist())
        if all(map(math.isfinite, values)):  # Elsewhere the hook raises.
            # A bound that is NaN counts as infinite.
            assert not values[-1] > high + 1e-9 * abs(high)
            assert not values[-1] < low - 1e-9 * abs(low)


@pytest.mark.slow
@claim(decaying_networks(), seeds(), examples=5)
def test_the_scheduler_thins_to_the_rates_of_the_hooks(network, seed):
    exact_checks.events_follow_hooks(network, seed)
    exact_checks.seed_gives_one_path(network, seed)
    field_checks.rescaled_waits_are_exponential(network, seed, 80)


@claim(with_delays(networks()), seeds(), examples=12)
def test_the_scheduler_delivers_each_spike_after_its_delay(network, seed):
    exact_checks.events_follow_hooks(network, seed, 40)
    exact_checks.seed_gives_one_path(network, seed)
    statistical_checks.clocks_keep_time(network, seed, 30)
    # A run carries out many events in one call, and must not pass an arrival by that.
    stepped, run = (sn.Simulation(network, rng=seed) for _ in range(2))
    while stepped.events < 60 and stepped.step():
        pass
    stepped.run(stepped.time)
    assert run.run(stepped.time).trajectory == stepped.trajectory
    assert (run.network, run.in_flight) == (stepped.network, stepped.in_flight)


@claim(with_delays(decaying_networks()), seeds(), examples=6)
def test_the_scheduler_thins_with_spikes_in_flight(network, seed):
    exact_checks.events_follow_hooks(network, seed, 40)
    exact_checks.seed_gives_one_path(network, seed)
    field_checks.rescaled_waits_are_exponential(network, seed, 20)


@claim(decaying_networks() | with_delays(decaying_networks()), seeds(), examples=15)
def test_recorded_states_are_right_between_events(network, seed):
    states = sn.Simulation(network, rng=seed, recorders=[StateRecorder()]).run(1.5).states
    sim = sn.Simulation(network, rng=seed)
    while sim.time < 1.5 and sim.events < 25:
        cells, next_time = cells_of(sim.network), min(sim.peek(), 1.5)
        age = 0.7 * (next_time - sim.time)
        later = [fields_of(n) | fields_of(s) for n, s in (aged(cell, age) for cell in cells)]
        for field in states.decaying:
            has_it = [i for i, fields in enumerate(later) if field in fields]
            recorded = states.at(sim.time + age, field)[has_it].tolist()
            assert recorded == pytest.approx([later[i][field] for i in has_it], abs=1e-9)
        sim.run(next_time)


@pytest.mark.slow
@claim(decaying_networks(), seeds(), examples=20)
def test_the_machine_code_does_what_the_hooks_do(network, seed):
    later = sn.Simulation(network, rng=seed, recorders=[]).run(0.7).network
    field_checks.compiled_hooks_agree(later, [0.6, -1.3], seed, 60)


STIMULI = [[], [drive(rate=2, start=0.3, stop=1, amount=0.5)], [(0.8, excite([0]))]]
STIMULI += [[(0.2, assign([1], leak_rate=0.1, refractory=False))]]
STEPS = sn.signal([0.1, 0.5, 0.9], [[4, 0.2], [0, 3], [1, 1]])
STIMULI += [
    [drive([1, 0], rate=STEPS, amount=0.5), inputs([0.5, 0.2, 1.2], [0, 1, 0], [1, -0.5, 2])],
    [follow([1, 0], leak_rate=STEPS), (0.7, assign([0, 1], potential=[1.5, 0.25]))],
]
CRITERIA = ["silent", POTENTIAL <= 0.5, (sn.total("adaptation") >= 0.5) | (POTENTIAL > 6.5)]


@pytest.mark.slow
@claim(
    decaying_networks() | with_delays(decaying_networks()),
    st.sampled_from(STIMULI),
    st.sampled_from(CRITERIA),
    seeds(),
    examples=10,
)
def test_a_compiled_ensemble_has_the_law_of_the_scheduler(network, stimuli, criterion, seed):
    options = {"rng": seed, "criterion": criterion, "workers": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpikenetWarning)
        assume(sn.replicate(network, 1, [0], stimuli=stimuli, **options).engine == "compiled")
        fast = sn.replicate(network, 20_000, [0.5, 1.5], stimuli=stimuli, **options)
        slow = sn.replicate(network, 120, [0.5, 1.5], stimuli=[(0, len), *stimuli], **options)
    assert (fast.engine, slow.engine) == ("compiled", "scheduler")
    for t in range(2):
        table = [[runs.alive[t], runs.replicates - runs.alive[t]] for runs in (fast, slow)]
        assert stats.fisher_exact(table).pvalue > 1e-5
        for quantity in (POTENTIAL, sn.total("adaptation"), sn.count(refractory=True)):
            if slow.alive[t] >= 30:
                error = math.sqrt(
                    fast.variance(quantity)[t] * (1 / slow.alive[t] + 1 / fast.alive[t])
                )
                assert abs(fast.mean(quantity)[t] - slow.mean(quantity)[t]) <= 5 * error + 1e-9
    # The exact time of a crossing may differ in its last digits.
    ends = (np.minimum(runs.extinction_times, 2).round(9) for runs in (fast, slow))
    assert stats.ks_2samp(*ends, method="asymp").pvalue > 1e-5


@claim(st.lists(st.integers(1, 11), min_size=1, max_size=3), st.booleans(), seeds(), examples=12)
def test_compiled_spikes_reach_each_target_once_after_its_delay(sizes, by_edge, seed):
    """The potential of a Hawkes neuron is a known sum over the spikes of the others."""
    rng, population = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    shape = (sum(sizes) if by_edge else len(sizes),) * 2
    weights = rng.choice([0, 0.01, 0.02, 0.03], shape)
    delays = rng.choice([0, 0.05, 0.3, rng.random()], shape) * (weights > 0)
    groups = [(n, HawkesNeuron(leak_rate=k + 1), ReliableSynapse()) for k, n in enumerate(sizes)]
    wiring = {"graph" if by_edge else "weights": weights, "delay": delays, "self_edges": "keep"}
    network = sn.Network.from_populations(groups, **wiring)
    runs = sn.replicate(network, 1, [3], spikes=True, watch=True, rng=seed, workers=1)
    assert runs.engine == "compiled"

    if not by_edge:
        weights, delays = (matrix[np.ix_(population, population)] for matrix in (weights, delays))
    sources = runs.spikes.neurons
    ages = 3 - runs.spikes.times[:, None] - delays[sources]
    expected = (weights[sources] * np.exp(-(population + 1) * ages) * (ages >= 0)).sum(axis=0)
    assert runs.values("potential")[0, 0] == pytest.approx(expected, rel=1e-12, abs=1e-14)


@claim(decaying_networks(), st.floats(0.1, 0.9), seeds(), examples=12)
def test_a_condition_ends_a_life_where_it_first_holds(network, share, seed):
    floor = share * network.count(POTENTIAL)
    sim = sn.Simulation(network, rng=seed, criterion=POTENTIAL <= floor).run(
        3, stop_at_extinction=True
    )
    free, end = sn.Simulation(network, rng=seed), sim.time
    while free.time < end:
        cells, span = cells_of(free.network), min(free.peek(), end) - free.time
        for part in np.linspace(0, span, 8, endpoint=False):
            assert total_potential([aged(cell, part) for cell in cells]) > floor - 1e-9
        free.run(min(free.peek(), end))
    if sim.extinct and sim.extinction_time not in [0, *sim.trajectory.spikes.times]:
        assert free.network.count(POTENTIAL) == pytest.approx(floor, rel=1e-9)


def total_potential(cells):
    return sum(fields_of(neuron)["potential"] for neuron, _ in cells)


@claim(other_networks(4), seeds(), examples=8)
def test_compiled_hooks_give_a_finite_model_its_exact_law(network, seed):
    with mock.patch.object(derive_table, "derive_one_cell", side_effect=NotLumpableError("none")):
        runs = sn.replicate(network, 3000, [0.1, 0.5], rng=seed, criterion="silent", workers=1)
    assert runs.engine == "compiled"
    exact = Exact.lumped(network, [0.1, 0.5], "silent")
    # A network that is silent from the start has no mean given survival.
    selections = [{"facilitated": True}] if exact.survival.all() else []
    exact.assert_ensemble(runs, *selections)
