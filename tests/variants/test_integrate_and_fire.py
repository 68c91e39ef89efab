"""The escape-noise neuron and the Tsodyks-Markram synapse, against their equations."""

import math

import numpy as np
import pytest
from helpers.timed_models import alone, runs_in
from scipy import integrate, stats

import spikenet as sn
from spikenet.variants import GIFNeuron, ReliableSynapse, TsodyksMarkramSynapse

pytestmark = pytest.mark.filterwarnings("ignore:.*scheduler")

NEURON = GIFNeuron(
    resting_potential=22.0,
    reset_potential=12.0,
    dead_time=0.01,
    inhibition_decay=50.0,
    adaptation_step=0.6,
    threshold_step=3.0,
)
WEIGHTS = np.array([[0.0, 14.0], [-9.0, 0.0]])


def slopes(_, x):
    """The equations of two neurons, and the integrals of their rates outside the dead time."""
    potential, excitation, inhibition, adaptation, shift, _ = x.reshape(6, 2)
    leak = 50 * (22 + excitation - inhibition - adaptation - potential)
    rate = 10 * np.exp((potential - 15 - shift) / 2)
    return np.concatenate(
        [leak, -200 * excitation, -50 * inhibition, -5 * adaptation, -20 * shift, rate]
    )


def integrated_rates(times, neurons):
    """Integrate each neuron's rate between its spikes, which gives standard exponentials."""
    spikes = [(time, True, i) for time, i in zip(times, neurons, strict=True)]
    x, now, found = np.vstack([[22.0, 22.0], np.zeros((5, 2))]), 0.0, []
    for time, is_spike, i in sorted(spikes + [(time + 0.01, False, i) for time, _, i in spikes]):
        path = integrate.solve_ivp(slopes, (now, time), x.ravel(), rtol=1e-5, atol=1e-6)
        x, now = path.y[:, -1].reshape(6, 2), time
        if is_spike:
            found.append(x[5, i])
            x[0, i], x[3, i], x[4, i] = 12.0, x[3, i] + 0.6, x[4, i] + 3.0
            x[1 + i, 1 - i] += abs(WEIGHTS[i, 1 - i])
        else:
            x[5, i] = 0.0
    return found


@pytest.mark.parametrize("engine", ["compiled", "scheduler"])
def test_two_coupled_neurons_spike_at_the_rate_of_their_equations(engine):
    spikes = runs_in(engine, sn.Network.from_graph(WEIGHTS, NEURON, ReliableSynapse()), 1, 8).spikes
    assert min(np.diff(spikes.times[spikes.neurons == i]).min() for i in (0, 1)) >= 0.01
    found = integrated_rates(spikes.times, spikes.neurons)
    assert len(found) > 250
    assert stats.kstest(found, "expon").pvalue > 1e-3


def test_the_amounts_of_the_synapse_follow_the_published_recursion():
    synapse = TsodyksMarkramSynapse(release=0.3, loss_rate=2.0, recovery_rate=7.0)
    sim = sn.Simulation(sn.Network.complete(1, NEURON, synapse), rng=1)
    u, x, last = 0.0, 1.0, -math.inf
    for _ in range(30):
        event = sim.step()
        wait, last = event.time - last, event.time
        x = 1 + (x * (1 - u) - 1) * math.exp(-7 * wait)
        u = 0.3 + u * (1 - 0.3) * math.exp(-2 * wait)
        assert event.amount == pytest.approx(u * x, rel=1e-12)


def test_the_mean_utilisation_under_poisson_spikes():
    """At the rate r it tends to U (λ + r) / (λ + U r)."""
    poisson = sn.variants.HawkesNeuron(base_rate=4.0)
    network = sn.Network.complete(1, poisson, TsodyksMarkramSynapse(loss_rate=2.0))
    runs, level = sn.replicate(network, 5000, [6], rng=1, workers=1), sn.total("utilisation")
    assert abs(runs.mean(level)[0] - 0.2 * 6 / 2.8) < 4 * runs.stderr(level)[0]


@pytest.mark.slow
def test_check_model_accepts_both():
    sn.testing.check_model(sn.Network.from_graph(WEIGHTS, NEURON, TsodyksMarkramSynapse()))


@pytest.mark.parametrize("field", ["dead_time", "softness", "leak_rate"])
def test_a_negative_parameter_is_refused(field):
    with pytest.raises(ValueError, match=field):
        alone(GIFNeuron(**{field: -1}))
