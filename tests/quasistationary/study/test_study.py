import math

import attrs
import pytest
from helpers import assert_within, paper_network

import spikenet as sn

QUICK = {"rng": 1, "effort": 0.02, "replicates": 5000}


def test_every_method_finds_the_small_networks_values():
    found = sn.study(paper_network(5, 1, 4), **QUICK)
    assert found.ratio == pytest.approx((11.9960110 - 1.5197976) / 1.5197976)
    assert found.verdict.startswith("Not metastable: the network only lives 6.9 times")
    exact, *sampled, field = found.means(potential=1, facilitated=True)
    assert (exact.value, field.value) == pytest.approx((2.1250801, 1.968197))
    assert [estimate.method for estimate in sampled] == ["particles", "ensemble"]
    for mean, lifetime in zip(sampled, found.lifetimes()[1:], strict=True):
        assert_within(mean.value, 2.1250801, mean.stderr, 5.4)
        assert_within(lifetime.value, 1 / 1.5197976, lifetime.stderr, 5.4)


def test_a_network_that_dies_too_rarely_to_simulate_is_metastable():
    found = sn.study(paper_network(50, 5, 5), **QUICK | {"effort": 0.05, "until": 2})
    assert found.exact is None
    error = math.hypot(found.lifetime.stderr, 0.05 / 1.4e-4)
    assert_within(found.lifetime.value, 1 / 1.4e-4, error)
    assert found.verdict.startswith("Metastable")


@pytest.mark.parametrize(
    ("case", "lifetime", "words"),
    [
        ((3, 3, 4), 0, "doomed from the start"),
        ((5, 1, 4, 0), 0, "doomed from the start"),
        ((5, 1, 0), math.inf, "never dies"),
        ((5, 0, 4), math.inf, "never dies"),
        ((60, 10, 0), math.inf, "never dies"),
    ],
    ids=str,
)
def test_the_extremes_get_a_plain_statement(case, lifetime, words):
    found = sn.study(paper_network(*case), **QUICK | {"replicates": 100})
    assert found.lifetime.value == lifetime
    assert words in found.verdict


@pytest.mark.parametrize(("size", "threshold"), [(5, 1), (60, 10)])
def test_the_start_is_not_taken_for_the_limit(size, threshold):
    found = sn.study(paper_network(size, threshold, 0), **QUICK | {"replicates": 100})
    means = {e.method: e.value for e in found.means(potential=threshold, facilitated=True)}
    assert means["ensemble"] == size - threshold


def test_a_lifetime_beyond_floats_is_not_called_infinite():
    found = sn.study(paper_network(30, 1, 1e-12), **QUICK | {"replicates": 100})
    assert "beyond 1e260" in found.verdict
    assert math.isnan(found.lifetime.value)


@attrs.define(kw_only=True)
class Counting(sn.Neuron):
    """It behaves as the stock neuron, but has endlessly many states."""

    spikes: int = 0

    def reset(self):
        super().reset()
        self.spikes += 1


@pytest.mark.slow
def test_a_model_that_neither_lumps_nor_compiles_is_studied_by_its_ensemble():
    class Indexing(Counting):
        def intensity(self):
            return [0, 10][self.potential]

    network = sn.Network.complete(5, Indexing(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    found = sn.study(network, rng=1, replicates=400, until=4, max_cells=50, workers=1)
    rate = sn.qsd(paper_network(5, 1, 4), criterion="silent").extinction_rate
    assert (found.law, found.lifetime.method) == (None, "ensemble")
    assert_within(found.lifetime.value, 1 / rate, found.lifetime.stderr)
    assert "Indexing.spikes" in found.notes[0]


@pytest.mark.slow
def test_a_field_that_grows_for_ever_is_not_taken_for_slow_relaxation():
    network = sn.Network.complete(6, Counting(threshold=1, spike_rate=10), sn.Synapse(loss_rate=3))
    found = sn.study(network, rng=2, replicates=20_000, until=3, effort=0.02, workers=1)
    law = sn.qsd(paper_network(6, 1, 3), criterion="silent")
    assert 0.5 < found.relaxation_time.value * law.relaxation_rate < 2
    for mean in found.means(facilitated=True):
        assert_within(mean.value, law.mean(facilitated=True), mean.stderr)


def test_bad_options_are_named_even_for_a_doomed_network():
    for name, value in {"precision": 0, "effort": -1, "until": -2, "replicates": 0.5}.items():
        with pytest.raises(ValueError, match=f"{name} .* {value}"):
            sn.study(paper_network(3, 3, 4), **{name: value})
    with pytest.raises(TypeError, match="seed"):
        sn.study(paper_network(5, 1, 4), seed=1)
