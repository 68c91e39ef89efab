"""The three forms of the flow (numbers, arrays, expressions) all solve the fields' equation."""

import math

import attrs
import numpy as np
import pytest
from scipy import integrate

import spikenet as sn
from spikenet.model.hooks.agent_state import capture, field_names, fields_of
from spikenet.symbolic.flow import Flow
from spikenet.symbolic.moving_sums import MovingSums
from spikenet.symbolic.recorded_flow import RecordedFlow
from spikenet.symbolic.tracing.expressions import as_function, named
from spikenet.symbolic.tracing.traced_agent import Rates, Tracer
from spikenet.variants import ReliableSynapse

AGES = [0.0, 0.3, 2.0]
FIELDS = ("potential", "calcium", "memory")


@attrs.define(kw_only=True)
class ThreeFields(sn.Neuron):
    leak_rate: float = 2.0
    rest: float = -0.5
    potential: float = sn.decaying(1.0, rate=lambda n: n.leak_rate, toward=lambda n: n.rest)
    calcium: float = sn.decaying(0.2, rate=0.7, toward=3.0)
    memory: float = sn.decaying(4.0, rate=0.0)

    def intensity(self):
        return 0.0


STATE = capture(ThreeFields(threshold=1, spike_rate=1))
#: Row k has the fields at the age `AGES[k]`, from a numerical solver.
SOLUTION = integrate.solve_ivp(
    lambda _, x: [2.0 * (-0.5 - x[0]), 0.7 * (3.0 - x[1]), 0.0],
    (0, AGES[-1]),
    [1.0, 0.2, 4.0],
    t_eval=AGES,
    rtol=1e-11,
    atol=1e-12,
).y.T


def moving_fields(state):
    return [fields_of(state)[name] for name in FIELDS]


def test_the_flow_in_numbers():
    flow = Flow.of(STATE)
    found = [moving_fields(flow.after(STATE, age)) for age in AGES]
    assert np.array(found) == pytest.approx(SOLUTION)
    assert moving_fields(flow.at_rest(STATE)) == [-0.5, 3.0, 4.0]


def test_the_flow_in_arrays():
    cell, start = (STATE, capture(ReliableSynapse())), fields_of(STATE)
    flow, cells = RecordedFlow.of([cell]), np.zeros(len(AGES), dtype=int)
    for k, name in enumerate(FIELDS):
        found = flow.after(name, lambda field: np.array([start[field]]), cells, np.array(AGES))
        assert found == pytest.approx(SOLUTION[:, k])


def test_the_flow_in_expressions_has_the_same_digits_and_encloses_the_path():
    rates = Tracer(ThreeFields, Rates.of).of(STATE)
    inputs = rates.subject.unknown

    def at(expressions, age):
        function = as_function(tuple(expressions), ("age", *inputs))
        return list(function(age, *[fields_of(STATE)[name] for name in inputs]))

    after, ranges = rates.flow.after(named("age")), rates.flow.ranges(named("age"))
    for age in AGES:
        expected = moving_fields(Flow.of(STATE).after(STATE, age))
        assert at([after[name] for name in FIELDS], age) == expected
    for name, path in zip(FIELDS, SOLUTION.T, strict=True):
        assert at(ranges[name], AGES[-1]) == pytest.approx([path.min(), path.max()])


def test_a_sum_of_curves_crosses_where_the_field_does():
    """The potential is −0.5 + 1.5 exp(−2t), so twice it is 0 at t = log(3) / 2."""
    curve = Flow.of(STATE).curve(STATE, field_names(ThreeFields).index("potential"))
    sums = MovingSums(1)
    sums.add(0, curve.times(2), age=0.1)
    wait, condition = sums.first_crossing(np.array([[-1, -2, 0]]), np.zeros(1), math.inf)
    assert (0.1 + wait, condition) == (pytest.approx(math.log(3) / 2, rel=1e-12), 0)


def test_a_level_at_rest_is_refused_also_where_the_resting_values_cancel():
    rests = [0.1, 0.2, -0.3 - 1e-16]
    neurons = [ThreeFields(threshold=1, spike_rate=1, rest=rest) for rest in rests]
    network = sn.Network(neurons, ReliableSynapse())
    with pytest.raises(ValueError, match="at their resting values"):
        sn.Simulation(network, criterion=sn.total("potential") <= 0)
    run = sn.Simulation(network, criterion=sn.total("potential") <= 0.3).run(5)
    assert run.extinction_time == pytest.approx(math.log(10) / 2)
