"""A model with no finite table runs compiled, or else in worker processes with one notice."""

import importlib
import subprocess
import sys

import attrs
import numpy as np
import pytest
from helpers import paper_network
from helpers.oracles import Exact

import spikenet as sn
from spikenet.model import ModelError, SpikenetWarning

MODEL = """
import attrs
import spikenet as sn

GAIN = 0.7
SETTINGS = {"kept": 0.9, "names": {"a", "b", "c"}, "other": object()}

@attrs.define(kw_only=True)
class Analog(sn.Neuron):
    def receive(self, amount):
        self.potential = SETTINGS["kept"] * self.potential + GAIN * amount

    def reset(self):
        self.potential = round(self.potential * 0.1, 12)  # This does not compile.

net = sn.Network.complete(5, Analog(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
"""


@attrs.define(kw_only=True)
class Counting(sn.Neuron):
    """The paper's neuron with a tally that has no effect, so that its law is known."""

    spikes: int = 0

    def reset(self):
        super().reset()
        self.spikes += 1


@pytest.fixture(autouse=True)
def _give_up_early(monkeypatch):
    """Finding that a table has no end is most of the cost of a small ensemble."""
    monkeypatch.setitem(sn.replicate.__kwdefaults__, "max_cells", 500)


def noticed(*arguments, **options):
    with pytest.warns(SpikenetWarning, match="on the scheduler.*no finite table") as notices:
        runs = sn.replicate(*arguments, **options)
    assert len(notices) == 1
    assert notices[0].filename == __file__
    assert runs.engine == "scheduler"
    return runs, str(notices[0].message)


class Listing(Counting):
    def reset(self):
        sn.Neuron.reset(self)
        self.spikes = len([*range(self.spikes), None])


@pytest.mark.parametrize("kind", [Counting, Listing])
def test_the_law_is_right_with_a_field_without_bound(kind):
    net = sn.Network.complete(5, kind(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    times, options = [0, 0.2, 1], {"rng": 1, "workers": 1, "keep_states": True}
    if kind is Counting:
        runs = sn.replicate(net, 40_000, times, **options)
        assert runs.engine == "compiled"
    else:
        runs, notice = noticed(net, 1000, times, **options)
        assert "Listing.spikes" in notice
    exact = Exact.lumped(paper_network(5, 1, 4), times, "silent")
    exact.assert_ensemble(runs, {"facilitated": True}, {"potential": 1, "facilitated": False})
    # The cells were found as the chunks came in, and the sums had to follow.
    alive = runs.extinction_times > 1
    for fields in [{"spikes": 2}, {"facilitated": True}, {"spikes": 9, "potential": 1}]:
        counts = runs.states[alive, -1][:, runs.cells.select(**fields)].sum(axis=1)
        assert runs.mean(**fields)[-1] == pytest.approx(counts.mean())
        assert runs.variance(**fields)[-1] == pytest.approx(counts.var(ddof=1))


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "analog_model.py").write_text(MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("analog_model")
    del sys.modules["analog_model"]


def test_fractional_values_are_not_counted_one_by_one(module):
    runs, notice = noticed(module.net, 50, [0, 0.3], rng=2, workers=1)
    assert "Analog.potential" in notice
    assert runs.mean(potential=1)[0] == 5
    assert np.array_equal(runs.mean(), [5, 5])
    with pytest.raises(ValueError, match="only its whole-number values"):
        runs.mean(potential=0.7)


@pytest.mark.slow
def test_workers_give_the_same_result_or_name_the_variable_that_they_lack(module):
    one, two = (noticed(module.net, 60, [0.3], rng=3, workers=n)[0] for n in (1, 2))
    assert one == two
    module.SETTINGS["kept"] = 0.35
    assert noticed(module.net, 60, [0.3], rng=3, workers=1)[0] != one
    with pytest.raises(ModelError, match="Analog reads 'SETTINGS', which has another value"):
        noticed(module.net, 60, [0.3], rng=3, workers=2)


@pytest.mark.slow
def test_a_class_in_a_script_with_no_main_guard(tmp_path):
    work = (
        "GAIN = 0.8\n"
        "one, two = (sn.replicate(net, 60, [0.3], rng=1, workers=n) for n in (1, 2))\n"
        "print(two.engine, one == two, 0 < two.survival[0] < 1)\n"
    )
    script = tmp_path / "script.py"
    script.write_text(MODEL + work)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout == "scheduler True True\n"
    assert done.stderr.count("no finite table") == 1
