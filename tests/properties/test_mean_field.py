"""The mean field of random subclasses agrees with their exact chain."""

import warnings

import numpy as np
from helpers.claims import claim
from hypothesis import strategies as st

import spikenet as sn
from spikenet.model import SpikenetWarning
from spikenet.quasistationary.mean_field.equation import Equation
from spikenet.testing import networks

LUMPABLE = st.one_of(
    networks("complete"),
    networks("uniform"),
    networks("blocks"),
    networks("complete", chance=True, max_states=400),
    networks("blocks", chance=True, max_states=400),
)


@claim(LUMPABLE, st.data(), examples=40)
def test_the_drift_is_the_mean_jump_of_the_exact_chain(network, data):
    chain = sn.lump(network)
    equation = Equation(chain.table)
    for z in (chain.start, chain.unrank(data.draw(st.integers(0, chain.size - 1)))):
        jump = sum((move.rate * (move.target - z) for move in chain.moves(z)), np.zeros(len(z)))
        np.testing.assert_allclose(equation.drift(z.astype(float)), jump, atol=1e-9)
        # The drift is quadratic, so a central difference is its derivative, whatever the step.
        steps = np.eye(len(z))
        slopes = [(equation.drift(z + step) - equation.drift(z - step)) / 2 for step in steps]
        np.testing.assert_allclose(equation.jacobian(z.astype(float)).T, slopes, atol=1e-9)


@claim(LUMPABLE, examples=15)
def test_the_flow_ends_where_the_mean_field_says(network):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpikenetWarning)
        field = sn.mean_field(network)
    chain = sn.lump(network)
    equation, populations = Equation(chain.table), chain.table.populations
    for point in field.fixed_points:
        np.testing.assert_allclose(equation.drift(point.means), 0, atol=1e-7)
        heads = np.bincount(populations, point.means), np.bincount(populations, chain.start)
        np.testing.assert_allclose(*heads)
    if field.parameters is None and field.exists:
        [reached] = [point for point in field.fixed_points if point.means is field.means]
        if reached.eigenvalues.real.max(initial=-1) < -0.05:
            np.testing.assert_allclose(field.transient([400]).means[0], field.means, atol=1e-3)
    if field.outcome == "silence":
        assert abs(field.transient([1e9]).firing_rate[0]) < 1e-5
