"""Coupled fields follow their equations with all their digits, and stay within their bounds."""

import decimal
import itertools
import math

import attrs
import numpy as np
import pytest
from helpers.timed_models import alone
from scipy import linalg

import spikenet as sn
from spikenet.model import ModelError
from spikenet.model.hooks.agent_state import capture, field_names, fields_of
from spikenet.symbolic.flow import Flow
from spikenet.symbolic.moving_sums import MovingSums, mode_table
from spikenet.symbolic.recorded_flow import RecordedFlow
from spikenet.symbolic.sum_arrays import age_sums, excess_after
from spikenet.symbolic.tracing.expressions import as_function, named
from spikenet.symbolic.tracing.traced_agent import Rates, Tracer
from spikenet.variants import ReliableSynapse

NAMES = ("first", "second", "third", "potential")


@attrs.define(kw_only=True)
class Chain(sn.Neuron):
    """Four fields in a row. With a `shortcut`, the first also feeds the last."""

    a: float
    b: float
    c: float
    d: float
    shortcut: float = 0.0
    rest: float = 0.0
    potential: float = sn.decaying(
        0.0, rate=lambda n: n.d, toward=lambda n: n.third - np.float64(2) * n.shortcut * n.first
    )
    third: float = sn.decaying(0.0, rate=lambda n: n.c, toward=lambda n: (2 * n.second) / 2)
    second: float = sn.decaying(0.0, rate=lambda n: n.b, toward=lambda n: n.rest + n.first)
    first: float = sn.decaying(1.0, rate=lambda n: n.a, toward=lambda n: n.rest)

    def intensity(self):
        return 0.0

    def receive(self, amount):
        pass


def chain(rates, **fields):
    return capture(Chain(**dict(zip("abcd", rates, strict=True)), **fields))


def traced_at(state, roots, time):
    inputs = TRACED.subject.unknown
    function = as_function(tuple(roots), ("t", *inputs))
    return function(time, *[fields_of(state)[name] for name in inputs])


TRACED = Tracer(Chain, Rates.of).of(chain([1.0] * 4))
AFTER, RANGES = TRACED.flow.after(named("t")), TRACED.flow.ranges(named("t"))


def in_numbers(state, age):
    return [fields_of(Flow.of(state).after(state, age))[name] for name in NAMES]


def in_expressions(state, age):
    return list(traced_at(state, [AFTER[name] for name in NAMES], age))


def in_arrays(state, age):
    flow, start = RecordedFlow.of([(state, capture(ReliableSynapse()))]), fields_of(state)
    cells, ages = np.zeros(1, dtype=int), np.array([age])
    return [flow.after(x, lambda field: np.array([start[field]]), cells, ages)[0] for x in NAMES]


def textbook(rates, age):
    """The sum of exponentials in 200 digits, with equal rates moved apart by 1e-40."""
    with decimal.localcontext(prec=200):
        exact = [
            decimal.Decimal(rate) + k * decimal.Decimal("1e-40") for k, rate in enumerate(rates)
        ]
        terms = (
            (-a * decimal.Decimal(age)).exp() / math.prod(b - a for b in exact if b != a)
            for a in exact
        )
        return float(math.prod(exact[1:]) * sum(terms))


NEAR = [[2.0, 2 + gap, 2 - gap, 2 + 3 * gap] for gap in (0, 1e-15, 1e-11, 1e-7, 1e-3, 0.05, 0.2)]
RATES = [*NEAR, [5.0, 5.0, 0.5, 0.5], [1e4, 1.0, 1e4 + 1e-6, 1 + 1e-9], [0.0, 1.0, 3.0, 1.0]]


@pytest.mark.parametrize("form", [in_numbers, in_expressions, in_arrays])
@pytest.mark.parametrize("rates", RATES)
def test_equal_and_nearly_equal_rates_keep_their_digits(form, rates):
    for age in (0.4, 3.0, 60.0):
        expected = [textbook(rates[: k + 1], age) for k in range(4)]
        assert form(chain(rates), age) == pytest.approx(expected, rel=1e-12, abs=1e-240)
    assert form(chain(rates), 0.0) == [1, 0, 0, 0]


@pytest.mark.parametrize("form", [in_numbers, in_expressions])
def test_a_source_that_has_faded_cannot_turn_the_sign_of_a_field(form):
    """The potential is −2 exp(−t) − 8 exp(−2t), also after both fields have stopped near 0."""
    state = chain([2.0, 0.0, 0.0, 1.0], shortcut=-4.0, potential=-10.0)
    assert form(Flow.of(state).after(state, 1000.0), 0.7)[3] < 0


def random_chains(count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        rates = rng.choice([0.0, 0.3, 1.0, 1.0, 1.01, 4.0, 50.0], 4).tolist()
        start = dict(zip(NAMES, rng.normal(size=4).tolist(), strict=True))
        yield chain(rates, shortcut=rng.normal(), rest=rng.normal(), **start)


def solution(state, ages):
    """The fields at some ages, from the exponential of the equations' matrix."""
    x = fields_of(state)
    matrix = np.array(
        [
            [-1, 0, 0, 0, x["rest"]],
            [1, -1, 0, 0, x["rest"]],
            [0, 1, -1, 0, 0],
            [-2 * x["shortcut"], 0, 1, -1, 0],
            [0, 0, 0, 0, 0],
        ]
    ) * np.array([[x["a"]], [x["b"]], [x["c"]], [x["d"]], [0]])
    moved = linalg.expm(np.multiply.outer(ages, matrix)) @ [*(x[name] for name in NAMES), 1]
    return moved[:, :4]


def test_every_form_solves_the_equations_and_the_ranges_enclose_the_path():
    for state, window in zip(random_chains(40), itertools.cycle([0.01, 0.5, 8.0])):
        path = solution(state, window * np.linspace(0, 1, 30) ** 2)
        for form in (in_numbers, in_expressions, in_arrays):
            assert form(state, window) == pytest.approx(path[-1], abs=1e-11)
        ends = traced_at(state, [end for name in NAMES for end in RANGES[name]], window)
        low, high = np.reshape(ends, (4, 2)).T
        assert (low - 1e-11 <= path).all()
        assert (path <= high + 1e-11).all()
        rest = fields_of(Flow.of(state).at_rest(state))
        assert [rest[name] for name in NAMES] == pytest.approx(
            solution(state, [300.0])[0], abs=1e-8
        )


@pytest.mark.parametrize(
    ("rates", "peak"),
    [((200, 50), 0.25 ** (4 / 3)), ((50, 200), 0.25 ** (1 / 3)), ((3, 3), 1 / math.e)],
)
def test_the_range_of_a_field_with_one_source_ends_at_its_true_peak(rates, peak):
    state = chain([*map(float, rates), 1.0, 1.0])
    assert traced_at(state, RANGES["second"], 1e300) == pytest.approx((0, peak), rel=1e-12)
    assert traced_at(state, RANGES["second"], 1e-9)[1] == pytest.approx(rates[1] * 1e-9)


def test_the_reach_of_the_fields_encloses_all_their_future():
    reach = TRACED.flow.reach({name: (named(name), named(name)) for name in NAMES})
    for state in random_chains(20):
        paths = solution(state, np.geomspace(1e-3, 30, 30)).T
        for name, path in zip(NAMES, paths, strict=True):
            ends = [fields_of(state)[name], *traced_at(state, reach[name], 0.0)]
            assert min(ends) - 1e-9 <= path.min() <= path.max() <= max(ends) + 1e-9


def test_the_sums_of_conditions_age_as_the_fields_do_and_miss_no_crossing():
    ages, place = np.linspace(0, 6, 300), field_names(Chain).index("potential")
    for state in random_chains(25):
        sums, path = MovingSums(1), solution(state, 0.2 + ages)[:, 3]
        sums.add(0, Flow.of(state).curve(state, place), 0.2)
        sizes = np.array(list(sums.sizes().values()))
        modes = mode_table(tuple(mode for _, mode in sums.sizes())[1:])
        age_sums(sizes, modes, 1, ages[40])
        assert excess_after(sizes, modes, 0, 0.0, ages[60]) == pytest.approx(path[100], abs=1e-10)
        # The first test holds at or below its level, and the second above it.
        for sign, test in ((1, [-1, -2, 0]), (-1, [-2, -1, 0])):
            extreme = sign * (sign * path).min()
            beyond, level = extreme - sign * 0.01, extreme + sign * 1e-6
            assert sums.first_crossing(np.array([test]), np.array([beyond]), 6.0)[0] == math.inf
            wait, _ = sums.first_crossing(np.array([test]), np.array([level]), 6.0)
            assert wait <= ages[np.argmax(sign * path <= sign * level)]
            if wait:
                assert solution(state, [0.2 + wait])[0, 3] == pytest.approx(level, abs=1e-10)


def neuron_with(toward, rate=1.0, feedback=0.0):
    @attrs.define(kw_only=True)
    class Cell(sn.Neuron):
        age: float = sn.clock()
        current: float = sn.decaying(1.0, rate=2.0, toward=feedback)
        potential: float = sn.decaying(0.5, rate=rate, toward=toward)

        def intensity(self):
            return 1.0

        def receive(self, amount):
            pass

    return Cell()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"toward": lambda n: n.current * (3 - n.potential)}, "nonlinear in current and potential"),
        ({"toward": lambda n: max(n.current, -1e6)}, "Cell.potential is nonlinear in current"),
        ({"toward": lambda n: math.tanh(n.current)}, "nonlinear in current"),
        ({"toward": lambda n: np.tanh(n.current)}, "Cell.potential is nonlinear"),
        ({"toward": lambda n: 1 / n.current}, "nonlinear in current"),
        ({"toward": lambda n: n.current if n.current else 1.0}, "nonlinear in current"),
        ({"toward": lambda n: n.potential / 2}, "circle: the toward of potential depends on pot"),
        ({"toward": lambda n: n.current, "feedback": lambda n: -n.potential}, "circle"),
        ({"toward": lambda n: n.age}, "depends on the clock age"),
        ({"toward": 0.0, "rate": lambda n: 1 + n.current}, "depends on current through its rate"),
    ],
)
def test_a_motion_with_no_closed_form_is_refused_by_name(parts, message):
    network = alone(neuron_with(**parts))
    with pytest.raises(ModelError, match=message):
        sn.Simulation(network)
    with pytest.raises(ModelError, match=message):
        sn.replicate(network, 2, [1], workers=1)
