"""What all results share."""

import json
import math

import attrs
import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.model.description.provenance import Record


@attrs.frozen(eq=False)
class Box(Record):
    value: object


@pytest.mark.parametrize(
    ("make", "other"),
    [
        (lambda: np.array([1.0, math.nan]), np.array([1.0, 2.0])),
        (lambda: np.array(["spike", "leak"]), np.array(["spike", "loss"])),
        (lambda: (float("nan"), 1.0), (math.nan, 1.0, 2.0)),
    ],
)
def test_results_are_equal_when_their_values_are(make, other):
    assert Box(make()) == Box(make())
    assert Box(make()) != Box(other)


def test_a_result_says_where_it_came_from():
    run = sn.Simulation(paper_network(5, 1, 4), rng=7).run(1).trajectory
    assert (run.seed, run.criterion, run.version) == (7, "doomed", sn.__version__)
    assert attrs.astuple(run.parameters) == (5, 1, 10, 4)
    assert json.loads(json.dumps(run.model)) == run.model
    with pytest.raises(ValueError, match="read-only"):
        run.spikes.times[0] = 0
