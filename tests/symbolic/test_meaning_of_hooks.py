"""Traced hooks mean what they mean in Python, also with numpy's scalars, handlers and poles."""

import contextlib
import math
import warnings
from fractions import Fraction

import attrs
import numpy as np
import pytest
from scipy import integrate

import spikenet as sn
from spikenet.model import ModelError, SpikenetWarning
from spikenet.model.hooks.agent_state import capture
from spikenet.symbolic.tracing import stand_ins
from spikenet.symbolic.tracing.expressions import FALSE, as_function, named
from spikenet.symbolic.tracing.trace import UntraceableError
from spikenet.symbolic.tracing.traced_agent import Rates, Tracer
from spikenet.testing import field_checks
from spikenet.variants import ReliableSynapse


def neuron_with(shape, start=1.0):
    """Return a neuron with no reset, whose intensity is `shape` of a potential that decays."""

    @attrs.define(kw_only=True)
    class Shaped(sn.Neuron):
        potential: float = sn.decaying(start, rate=1.0)

        def intensity(self):
            return shape(self.potential)

        def reset(self):
            pass

    return Shaped(threshold=1, spike_rate=1.0)


def alone(shape, start=1.0):
    return sn.Network.complete(1, neuron_with(shape, start), ReliableSynapse())


def traced(shape):
    """Return a function of the potential and a window that gives the rate, fault and bound."""
    rates = Tracer(type(neuron := neuron_with(shape)), Rates.of).of(capture(neuron))
    spike = rates.by_event["spike"]
    roots = spike.value, spike.fault, *rates.bounds(named("window"))
    return as_function(roots, ("potential", "window"))


def catching(error, risky, otherwise=2.5):
    def shape(u):
        try:
            return risky(u)
        except error:
            return otherwise

    return shape


def with_bare_except(u):
    try:
        return math.sqrt(u - 0.2)
    except:  # noqa: E722
        return 0.0


def with_suppress(u):
    with contextlib.suppress(ValueError):
        return abs(math.log(u - 0.3))
    return 5.0


SHAPES = {
    "or": lambda u: 1.0 * ((np.abs(u) > 0.5) + (np.abs(u) > 0.3)),
    "sum": lambda u: 1.0 * ((abs(u) > 0.5) + (abs(u) > 0.3)),
    "not": lambda u: 1.0 * ~(u < np.float64(0.5)),
    "not unequal": lambda u: 1.0 + ~(np.float64(2) * u != 1),
    "float() ends numpy": lambda u: (float(np.abs(u)) > 0.5) + (math.fabs(np.abs(u)) > 0.3),
    "floor ends numpy": lambda u: (math.floor(np.abs(u)) > 0) + (round(np.abs(u)) > 0),
    "min picks a type": lambda u: (
        1.0 * ((x := min(np.abs(u), 0.8)) > 0.5) + ((x > 0.5) + (x > 0.3))
    ),
    "sign": lambda u: 1.0 * ((np.sign(u) > -1) + (np.sign(u) > 0)),
    "where": lambda u: 1.0 * ((np.where(u > 0, u, 1) > 0.3) + (np.clip(u, None, 1) > 0.5)),
    "0-d array": lambda u: 1.0 * ((u > np.array(0.3)) + (u > np.array(0.5))),
    "no error at 0": lambda u: min(1 / np.abs(u - 0.5), 9.0),
    "NaN compares false": lambda u: 1.0 if np.sqrt(u - 0.5) >= 0 else 3.0,
    "NaN loses in min": lambda u: min(4.0, np.sqrt(u - 0.5)),
    "fmax": lambda u: np.fmax(np.log(u - 0.3), 0.25),
    "32 bits": lambda u: np.float32(0.7) * min(abs(u), 0.9),
    "32 bits compare": lambda u: 1.0 * (u >= np.float32(0.3)),
    "32 and 64 bits": lambda u: np.float32(0.7) * max(np.abs(u), 0.4) / 3,
    "32 bits in min": lambda u: min(abs(u), np.float32(0.9)) / 3,
    "small int": lambda u: np.uint8(200) * abs(u),
    "root": catching(ValueError, lambda u: math.sqrt(u - 0.2)),
    "division": catching(ZeroDivisionError, lambda u: min(abs(1 / (u - 0.5)), 2)),
    "numpy division": catching(ZeroDivisionError, lambda u: min(np.abs(u - 0.5) ** -1.0, 2)),
    "power of 0": catching(ZeroDivisionError, lambda u: min(abs(u - 0.5) ** -1.0, 2)),
    "math.pow": catching(ValueError, lambda u: math.pow(u - 0.3, 1.5)),
    "overflow": catching(OverflowError, lambda u: 1 / (1 + math.exp(900 * u))),
    "any error": catching(Exception, lambda u: math.log1p(u - 1) ** 2),
    "bare except": with_bare_except,
    "suppress": with_suppress,
}
POTENTIALS = [-1.5, -0.4, 0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.85, 1.0, 1.7]


@pytest.mark.parametrize("name", SHAPES)
def test_a_traced_rate_is_the_hooks_and_stays_below_its_bound(name):
    shape = SHAPES[name]
    function = traced(shape)
    with np.errstate(all="ignore"):
        for u in POTENTIALS:
            rate, fault, bound = function(u, 1.0)
            assert (rate, fault) == (pytest.approx(float(shape(u)), rel=1e-14, abs=0), False), u
            for age in np.linspace(0, 1, 9).tolist():
                assert float(shape(u * math.exp(-age))) <= bound * (1 + 1e-12), (u, age)


#: The pieces of random hooks. Each {} is filled with a further piece.
LEAVES = ["u", "u", "(u - 0.3)", "0.5", "2", "np.float64(0.4)", "np.float32(0.75)", "np.int64(3)"]
PIECES = [
    *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "<", ">=", "!=")),
    *(f"{name}({{}}, {{}})" for name in ("min", "max", "np.minimum", "np.fmax")),
    *(f"{name}({{}})" for name in ("abs", "float", "np.abs", "np.sign", "np.sqrt", "math.sqrt")),
    "(({} > 0.2) + ({} < 0.6))",
    "(~({} > 0.2))",
    "({} if {} else {})",
    "np.where({} > 0.3, {}, {})",
    "catching((ValueError, ZeroDivisionError), lambda u: {})(u)",
]


def random_source(rng, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice(LEAVES)
    piece = rng.choice(PIECES)
    return piece.format(*(random_source(rng, depth - 1) for _ in range(piece.count("{}"))))


def test_random_mixtures_of_python_and_numpy_are_traced_rightly_or_refused():
    rng, compared = np.random.default_rng(1), 0
    for source in (random_source(rng, 3) for _ in range(200)):
        shape = eval(f"lambda u: {source}")
        with np.errstate(all="ignore"), contextlib.suppress(UntraceableError):
            function = traced(shape)
            for u in POTENTIALS:
                # A hook that raises or gives NaN is no valid model.
                rate = catching((ValueError, ArithmeticError, TypeError), shape, math.nan)(u)
                if math.isfinite(rate):
                    assert function(u, 0.0)[:2] == (pytest.approx(float(rate)), False), (source, u)
                    assert not function(2 * u, 1.0)[2] < float(rate) - 1e-6, (source, u)
                    compared += 1
    assert compared > 1500


@pytest.mark.parametrize(
    "shape",
    [
        lambda u: np.maximum(0, np.sqrt(u)),
        lambda u: np.minimum(1, np.sqrt(u)),
        lambda u: np.heaviside(np.log(u), 0),
        lambda u: np.interp(np.sqrt(u), [0, 1], [0, 1]),
        lambda u: math.floor(np.maximum(0, np.sqrt(u))),
    ],
)
def test_a_rate_fails_where_numpy_passes_on_a_nan(shape):
    function = traced(shape)
    assert function(-1.0, 1.0)[1]
    assert function(4.0, 1.0)[:2] == (shape(4.0), False)


def test_an_error_that_is_not_caught_stays_an_error_and_an_overflow_stays_infinite():
    assert traced(catching(KeyError, lambda u: math.sqrt(u)))(-1.0, 1.0)[1]
    sigmoid = catching(ValueError, lambda u: 1 - 1 / (1 + math.exp(900 * u)))
    assert traced(sigmoid)(1.0, 1.0)[:2] == (1.0, False)


@pytest.mark.parametrize(
    ("shape", "reason"),
    [
        (catching(BaseException, lambda u: math.gamma(u)), "unknown function"),
        (catching(Exception, lambda u: u * Fraction(1, 3)), "Fraction"),
        (catching(Exception, lambda u: 1.0 * u.is_integer()), "is_integer"),
        (lambda u: np.float16(0.7) * u, "float16"),
        (lambda u: np.uint8(200) * math.floor(u), "uint8"),
    ],
)
def test_what_cannot_be_followed_is_refused_even_inside_a_try(shape, reason):
    with pytest.raises(UntraceableError, match=reason):
        traced(shape)


#: Each rate, and its limit where the potential is 1.
POLES = [
    (lambda u: (u - 1) / (1 - math.exp(-(u - 1))), 1.0),
    (lambda u: (u - 1) / (1 - np.exp(1 - u)), 1.0),
    (lambda u: 0.1 * (25 - 25 * u) / (math.exp((25 - 25 * u) / 10) - 1), 1.0),
    (lambda u: 3 / math.expm1(2 * (u - 1)) * (u - 1), 1.5),
    (lambda u: (math.sin(7 * (u - 1)) / (u - 1)) ** 2, 49.0),
    (lambda u: 2 + math.sin(7 * (u - 1)) / (7 * u - 7), 3.0),
    (lambda u: (1 - math.cos(u - 1)) / (u - 1) ** 2, 0.5),
    (lambda u: (u - 1) / math.tanh(u - 1), 1.0),
    (lambda u: (u - 1) / math.log(u), 1.0),
    (lambda u: math.erf(u - 1) / (u - 1), 2 / math.sqrt(math.pi)),
]


@pytest.mark.parametrize(("shape", "limit"), POLES)
def test_a_removable_pole_has_its_limit_and_a_finite_bound(shape, limit):
    function = traced(shape)
    for u in (1.0, 1 + 1e-15, 1 - 1e-13):
        assert function(u, 0.0)[:2] == (pytest.approx(limit, rel=1e-10), False)
    for u in (3.0, 1.2, 0.7, 1e-20):
        rate, _, bound = function(u, 2.0)
        assert rate == pytest.approx(shape(u), rel=1e-11)
        highest = max(shape(u * math.exp(-age)) for age in np.linspace(0, 2, 200).tolist())
        assert highest * (1 - 1e-11) <= bound < 3 * highest


def test_a_true_pole_is_still_an_error():
    with pytest.raises(ModelError, match="explode"):
        sn.Simulation(alone(lambda u: 1 / (u - 0.5) ** 2), rng=1).run(2)


def mean_spikes(network, until, runs):
    counts = [len(sn.Simulation(network, rng=k).run(until).trajectory.spikes) for k in range(runs)]
    return np.mean(counts)


@pytest.mark.parametrize("name", ["or", "not", "32 bits", "bare except", "pole"])
def test_both_engines_give_the_law_of_the_hook(name):
    """With no reset the spikes are Poisson, so none comes with the probability exp(−∫ rate)."""
    shapes = SHAPES | {"pole": lambda u: POLES[0][0](u) if u > 0.5 else 0.0}
    shape, start = shapes[name], 2.0 if name == "pole" else 1.0
    marks = [math.log(start / level) for level in (1, 0.9, 0.5, 0.3, 0.2)]
    mean = integrate.quad(lambda t: shape(start * math.exp(-t)), 0, 30, points=marks, epsabs=1e-5)[
        0
    ]
    alive, network = -math.expm1(-mean), alone(shape, start)
    with warnings.catch_warnings():
        warnings.simplefilter("error", SpikenetWarning)
        runs = sn.replicate(network, 40_000, [0], rng=1, workers=1)
        counted = mean_spikes(network, 30, 100)
    assert runs.engine == "compiled"
    assert runs.survival[0] == pytest.approx(alive, abs=4 * math.sqrt(alive * (1 - alive) / 40_000))
    assert counted == pytest.approx(mean, abs=4 * math.sqrt(mean / 100))


def test_a_simulation_starts_on_a_pole_and_comes_to_rest_on_one():
    assert mean_spikes(alone(POLES[0][0], 2.0), 2, 200) == pytest.approx(1.906, abs=0.4)
    sn.Simulation(alone(POLES[0][0], 1.0), rng=1).run(1)
    # The rate tends to 1, and its excess over that adds up to about 0.5.
    at_rest = alone(lambda u: u / (1 - math.exp(-u)))
    assert mean_spikes(at_rest, 400, 1) == pytest.approx(400.5, abs=4 * 20)


@pytest.mark.parametrize("shape", [SHAPES["or"], lambda u: max(SHAPES["or"](u) - 1, 0.0)])
def test_check_model_notices_code_that_mistakes_numpys_booleans(shape, monkeypatch):
    """The second rate is always 0 in Python, so no event of it can be compared."""
    network = alone(shape)
    field_checks.compiled_hooks_agree(network, [1], 1, 20)
    original = stand_ins.Operands.__init__

    def forget_numpy(operands, *args, **options):
        original(operands, *args, **options)
        operands.is_numpy = FALSE

    monkeypatch.setattr(stand_ins.Operands, "__init__", forget_numpy)
    with pytest.raises(AssertionError, match=r"rate = .* in Python"):
        field_checks.compiled_hooks_agree(network, [1], 1, 20)


def test_a_flag_may_be_set_to_one_of_numpys_booleans():
    @attrs.define(kw_only=True)
    class Tiring(type(neuron_with(abs))):
        tired: bool = False

        def intensity(self):
            return 0.0 if self.tired else 2.0

        def reset(self):
            self.tired = np.abs(self.potential) >= 0

    network = sn.Network.complete(1, Tiring(threshold=1, spike_rate=1), ReliableSynapse())
    runs = sn.replicate(network, 10_000, [0.5], rng=1, workers=1)
    assert runs.engine == "compiled"
    assert runs.survival[0] == pytest.approx(math.exp(-1), abs=0.02)
