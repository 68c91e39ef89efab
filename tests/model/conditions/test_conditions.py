"""Quantities and conditions: their values, their text, and what is said of a mistake."""

import random

import attrs
import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.model import Condition, SpikenetWarning
from spikenet.model.conditions.parser import DEEPEST, LONGEST, read_condition
from spikenet.variants import InhibitorySynapse

NEURON, SYNAPSE = sn.Neuron(threshold=3, spike_rate=10), sn.Synapse(loss_rate=4)
MIXED = sn.Network.from_populations(
    [(3, NEURON, SYNAPSE), (2, NEURON, InhibitorySynapse(loss_rate=4))]
)
MIXED = MIXED.with_state([[0, 0], [1, 1], [3, 1], [2, 0], [3, 1]])
ON, LEVELS = sn.count(facilitated=True), sn.total("potential")


@pytest.mark.parametrize(
    ("quantity", "value"),
    [
        (sn.count(potential=range(1, 3)), 2),
        (sn.count(potential=[0, 3], facilitated=True), 2),
        (sn.count(potential=np.array([0, 1]), population=0), 2),
        (sn.count(population=[0, 1]), 5),
        (sn.total("potential", synapse=InhibitorySynapse), 5),
        (1 - LEVELS / 2 + np.float64(3) * ON, 5.5),
    ],
)
def test_the_value_of_a_quantity(quantity, value):
    assert MIXED.count(quantity) == value
    assert sn.replicate(MIXED, 2, [0], rng=1).mean(quantity) == [value]
    assert sn.Simulation(MIXED, criterion=quantity == value).extinct
    assert read_condition(str(quantity > 1)) == (quantity > 1)


def test_a_field_named_population_keeps_its_meaning():
    @attrs.define(kw_only=True)
    class Labelled(sn.Neuron):
        population: int

    groups = [
        (size, Labelled(threshold=1, spike_rate=1, population=size), SYNAPSE) for size in (1, 3)
    ]
    network = sn.Network.from_populations(groups, weights=[[1, 1], [1, 1]])
    runs = sn.replicate(network, 2, [0], rng=1)
    assert (network.count(population=3), runs.mean(population=3), runs.mean(population=0)) == (
        3,
        3,
        0,
    )


def test_alike_populations_need_weights_to_be_told_apart():
    groups = [(2, NEURON, SYNAPSE), (4, NEURON, SYNAPSE)]
    with pytest.raises(ValueError, match="Pass weights="):
        sn.replicate(sn.Network.from_populations(groups), 2, [0]).mean(population=1)
    apart = sn.Network.from_populations(groups, weights=np.ones((2, 2)))
    whole = sn.qsd(paper_network(6, 3, 4), criterion="silent").mean(facilitated=True)
    assert sn.qsd(apart).mean(facilitated=True, population=1) == pytest.approx(whole * 4 / 6)


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda: 1 < ON < 3, r"\(a < b\) & \(b < c\)"),
        (lambda: ON > 1 and ON < 3, "& for and"),
        (lambda: ON > 1 & LEVELS, "parentheses"),
        (lambda: (ON > 1) | True, "parentheses"),
        (lambda: ON / LEVELS, r"a <= 0.5 \* b"),
        (lambda: float("nan") < ON, "finite"),
        (lambda: sn.qsd(MIXED, criterion=ON), "a condition such as"),
    ],
)
def test_a_mistake_in_python_says_what_to_write(mistake, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        mistake()


ENGINES = [
    lambda condition: sn.Simulation(MIXED, criterion=condition),
    lambda condition: sn.replicate(MIXED, 1, [1], criterion=condition),
    lambda condition: sn.qsd(MIXED, "exact", criterion=condition),
    lambda condition: sn.qsd(MIXED, "particles", criterion=condition),
    lambda condition: sn.first_passage(MIXED, {"goal": condition}),
]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("condition", "complaint"),
    [
        (sn.count(facilitate=True) <= 1, "no cell has a field 'facilitate'; choose from"),
        (sn.total("potentials") <= 1, "no cell has a field 'potentials'"),
        (sn.total("synapse") <= 1, "adds up numbers"),
        (ON > 5, "can never hold .* between 0 and 5"),
        ((ON <= 1) & (ON >= 2), "can never hold"),
    ],
)
def test_a_condition_that_does_not_suit_the_network_is_refused(engine, condition, complaint):
    with pytest.raises(ValueError, match=complaint):
        engine(condition)


@pytest.mark.parametrize(
    ("text", "condition"),
    [
        ("count(facilitated=True) <= 3", ON <= 3),
        (" sn.count( facilitated = true )\r\n≤ 3 ", ON <= 3),
        ("~(3 > total(potential)) | (count(facilitated=True) == 1)", ~(LEVELS < 3) | (ON == 1)),
        (
            "count(synapse=Synapse, potential=range(2)) > -1/2",
            sn.count(synapse=sn.Synapse, potential=range(2)) > -0.5,
        ),
    ],
)
def test_text_as_people_type_it(text, condition):
    assert read_condition(text) == condition


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("1 < count() < 3", r"\(a < b\) & \(b < c\)"),
        ("count() < 3 and count() > 1", "& for and"),
        ("count() < 3 & count() > 1", "parentheses"),
        ("count()", "compare a quantity"),
        ("open('made', 'w') < 3", "may call only"),
        ("count() < 9**9**9", "only operators"),
        ("-" * (DEEPEST + 1) + "count() < 3", f"{DEEPEST} deep"),
        ("count() < " + "1" * LONGEST, f"{LONGEST:,} characters"),
    ],
)
def test_bad_text_says_what_is_wrong(text, advice):
    with pytest.raises(ValueError, match=advice):
        read_condition(text)


def test_any_text_gives_a_condition_or_a_clear_error():
    rng, read = random.Random(1), 0
    good = "(2 * count(a = [ 1 , 2 ] ) - total( 'b' ) / 3 <= 1 ) & ~ ( count( ) > 0.5 )"
    pieces = [
        *good.split(),
        "range(",
        "1e999",
        "9" * 400,
        "0",
        "\0",
        "é",
        "\ud800",
        "lambda:",
        "**",
        "None",
    ]
    pieces += [
        "{",
        "}",
        "*",
        "x",
        ".",
        "if",
        "f'{1}'",
        "1j",
        "b''",
        "(" * 300,
        "[" * 300,
        "==",
        "\\",
        "True",
    ]
    for _ in range(6000):
        words = good.split()
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(words))
            words[at : at + rng.randint(0, 2)] = rng.choices(pieces, k=rng.randint(0, 2))
        try:
            found = read_condition(" ".join(words))
        except ValueError as error:
            found = str(error)
        assert isinstance(found, Condition) or "condition" in found
        if isinstance(found, Condition):
            read += 1
            assert read_condition(str(found)) == found
    assert read > 300


@pytest.mark.parametrize("engine", ENGINES[1:])
@pytest.mark.parametrize("condition", [sn.count(potential=11) <= 2, sn.count(potential=11) >= 1])
def test_a_value_that_no_cell_can_have_is_named(engine, condition):
    with pytest.raises(ValueError, match=r"no cell can match count\(potential=11\)"):
        engine(condition)


def test_a_simulation_warns_of_such_a_value_unless_a_stimulus_sets_it():
    network = paper_network(4, 1, 4)
    with pytest.warns(SpikenetWarning, match=r"no cell can match count\(potential=11\)"):
        sn.Simulation(network, criterion=sn.count(potential=11) <= 2)
    # No cell has potential 0 at the start, but one will.
    assert sn.Simulation(network, criterion=sn.count(potential=0) <= 2).extinct
    slower = [(1, sn.simulation.assign(spike_rate=3.0))]
    sim = sn.Simulation(network, criterion=sn.count(spike_rate=3.0) <= 2, stimuli=slower)
    assert sim.extinct


def test_a_study_names_such_a_value():
    with pytest.raises(ValueError, match=r"no cell can match count\(potential=11\)"):
        sn.study(paper_network(4, 1, 4), criterion=sn.count(potential=11) <= 2)
