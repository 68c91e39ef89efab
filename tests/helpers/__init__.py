"""What several test folders share."""

from pathlib import Path

import numpy as np

import spikenet as sn

ROOT = Path(__file__).resolve().parents[2]


def paper_network(size, threshold, loss_rate, spike_rate=10.0):
    """Return the paper's network at its usual start."""
    neuron = sn.Neuron(threshold=threshold, spike_rate=spike_rate)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss_rate))


def assert_within(estimate, truth, stderr, sigmas=4):
    """Assert that estimates lie within so many standard errors of the truth."""
    gap, allowed = np.abs(np.subtract(estimate, truth)), sigmas * np.asarray(stderr)
    assert np.all(gap <= allowed), f"{estimate} is not within {sigmas} × {stderr} of {truth}"
