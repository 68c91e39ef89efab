"""Inputs that look alike and differ, or the reverse: each is told apart, or draws a word."""

import enum
import os
import types
import warnings

import attrs
import numpy as np
import pandas as pd
import pytest
import quantities
import xarray
from helpers import paper_network

import spikenet as sn
from spikenet.cli import main
from spikenet.model import ModelError, SpikenetWarning
from spikenet.simulation import StateRecorder, assign, excite
from spikenet.support.errors import FileFormatError
from spikenet.variants import FadingNeuron, ReliableSynapse, UnreliableSynapse

SYNAPSE, SETTINGS, LOSS = sn.Synapse(loss_rate=4), pd.Series({"gain": 1.0}), 8.0


@attrs.define(kw_only=True)
class Tagged(sn.Neuron):
    threshold: int = 1
    spike_rate: float = 10.0
    tag: object = None


def complete(neuron, synapse=SYNAPSE):
    return sn.Network.complete(5, neuron, synapse)


def drugged(factor):
    @attrs.define(kw_only=True)
    class Drugged(Tagged):
        def intensity(self):
            return super().intensity() * (factor if self.tag else 1)

    return complete(Drugged())


def scaled(factor):
    return lambda potential: factor * potential


def lower_loss(network):
    assign(loss_rate=LOSS)(network)


@pytest.mark.filterwarnings("ignore:running on the scheduler")
def test_a_checkpoint_tells_apart_what_only_stimuli_bring(tmp_path, monkeypatch):
    def run(name, network, action):
        options = {"criterion": "silent", "checkpoint": tmp_path / name, "workers": 1}
        return sn.replicate(network, 4, [1], stimuli=[(0.1, action)], **options)

    plain = complete(Tagged())
    assert run("a", drugged(1), assign(tag=True)) == run("a", drugged(1), assign(tag=True))
    run("b", plain, assign(tag=scaled(1)))
    run("c", plain, lower_loss)
    monkeypatch.setitem(globals(), "LOSS", 1.0)
    for call in [
        ("a", drugged(5), assign(tag=True)),
        ("b", plain, assign(tag=scaled(5))),
        ("c", plain, lower_loss),
    ]:
        with pytest.raises(FileFormatError, match="stimuli"):
            run(*call)


def test_conditions_and_axes_tell_lambdas_apart(tmp_path):
    one, other = scaled(1), scaled(2)
    assert (sn.count(tag=one) <= 0) != (sn.count(tag=other) <= 0)
    grid = sn.sweep(lambda tag: complete(Tagged(tag=tag)), {"tag": [one, other]}, workers=1)
    assert len(set(grid.parameters["tag"])) == 2

    def run(tag):
        network = sn.Network([Tagged(tag=one)] * 3 + [Tagged(tag=other)], SYNAPSE)
        criterion = sn.count(tag=tag, facilitated=True) <= 0
        sn.sweep(lambda k: network, {"k": [0]}, criterion=criterion, checkpoint=tmp_path / "s.npz")

    run(one)
    with pytest.raises(FileFormatError, match="criterion"):
        run(other)


class Holder:
    gain = 1.0

    def read(self):
        return self.gain


class FromSeries(Tagged):
    def intensity(self):
        return super().intensity() * SETTINGS["gain"]


class FromEnvironment(Tagged):
    def intensity(self):
        return super().intensity() * float(os.environ["GAIN"])


class FromMethod(Tagged):
    def intensity(self):
        return super().intensity() * self.tag()


@pytest.mark.parametrize("kind", [FromSeries, FromEnvironment, FromMethod])
def test_a_sweep_follows_a_setting_that_it_changes_outside_the_fields(kind, monkeypatch):
    holder = Holder()

    def make(gain):
        SETTINGS["gain"] = holder.gain = gain
        monkeypatch.setenv("GAIN", str(gain))
        return complete(kind(tag=holder.read if kind is FromMethod else None))

    grid = sn.sweep(make, {"gain": [1.0, 2.0, 1.0]}, workers=1)
    plain = [sn.qsd(complete(Tagged(spike_rate=rate))).lifetime for rate in (10, 20, 10)]
    assert grid.lifetime == pytest.approx(plain)
    sim = sn.Simulation(make(1.0), rng=1).run(0.1)
    make(0.0)
    with pytest.raises(ModelError, match="not a field"):
        sim.run(1)


@pytest.mark.parametrize(
    "fields", [{"potential": (1, 2)}, {"potential": pd.Index([1, 2])}, {"population": 1}]
)
def test_a_simulation_refuses_a_selection_that_nothing_can_match(fields):
    with pytest.raises(ValueError, match="no cell has"):
        sn.Simulation(paper_network(8, 2, 3), criterion=sn.count(**fields) <= 4)


def test_the_labels_of_block_weights():
    groups = [(5, Tagged(), SYNAPSE), (2, Tagged(), SYNAPSE)]
    shuffled = pd.DataFrame([[1, 2], [0, 1]]).loc[[1, 0], [1, 0]]
    assert sn.Network.from_populations(groups, weights=shuffled).graph.weights == ((1, 2), (0, 1))
    unmatched = pd.DataFrame([[2, 1], [1, 0]], index=["E", "I"], columns=["to_I", "to_E"])
    with pytest.warns(SpikenetWarning, match="by position"):
        sn.Network.from_populations(groups, weights=unmatched)


def test_what_a_sweep_is_given(capsys):
    def make(release):
        return complete(Tagged(), UnreliableSynapse(loss_rate=4, release=release))

    with pytest.warns(SpikenetWarning, match="not comparable"):
        sn.sweep(make, {"release": [0.99, 1.0]}, workers=1)
    with pytest.raises(TypeError, match="one of its columns"):
        sn.sweep(make, {"release": pd.DataFrame([0.5, 0.6])})
    main(["sweep", "-N", "5", "--theta", "1", "--lambda", "4", "--lambda", "5"])
    assert "2 points" in capsys.readouterr().out


def test_selections_that_would_miss_or_merge():
    with pytest.warns(SpikenetWarning, match="only by rounding"):
        complete(Tagged(spike_rate=3 * 0.1)).count(spike_rate=0.3)
    with pytest.raises(ValueError, match="masked"):
        sn.count(potential=np.ma.array([2, 1], mask=[0, 1]))
    tags = [enum.Enum(name, ["FAST"]).FAST for name in "AB"]
    with pytest.warns(SpikenetWarning, match="count them together"):
        sn.Network([Tagged(tag=tag) for tag in tags], SYNAPSE).count(tag=tags[0])
    assert str(sn.count(tag=set("dcba"))) == "count(tag=['a', 'b', 'c', 'd'])"


def test_a_probability_with_a_unit():
    class Rare(sn.Synapse):
        def transmit(self):
            return int(sn.chance(0.5 * quantities.percent))

    with pytest.warns(SpikenetWarning, match="unit"):
        sn.lump(complete(Tagged(), Rare(loss_rate=4)))


def test_a_race_keeps_the_digits_of_a_small_chance_of_no_end():
    class Escaping(Tagged):
        @sn.transition(rate=lambda self: 1e-20 * (self.potential and not self.tag))
        def escape(self):
            self.tag = True

        def reset(self):
            self.potential = int(bool(self.tag))

    network = sn.Network.complete(1, Escaping(), sn.Synapse(loss_rate=0))
    race = sn.first_passage(network, {"spiked": sn.count(potential=0) >= 1}, "exact")
    assert race.undecided == pytest.approx(1e-21, rel=1e-7, abs=0)


def test_a_sweeps_checkpoint_tells_apart_functions_in_fields(tmp_path):
    def solve(gain):
        network = sn.Network.complete(2, Gaining(gain=gain), ReliableSynapse())
        options = {"rng": 1, "effort": 0.003, "precision": 10, "workers": 1}
        return sn.sweep(lambda k: network, {"k": [1]}, checkpoint=tmp_path / "c", **options)

    with warnings.catch_warnings(action="ignore"):
        solve(lambda amount: 0.8 * amount)
    with pytest.raises(FileFormatError, match="set of networks"):
        solve(lambda amount: 1.5 * amount)


@attrs.define(kw_only=True)
class Gaining(FadingNeuron):
    gain: object

    def receive(self, amount):
        self.potential += self.gain(amount)


def test_a_checkpoint_sees_the_module_that_a_stimulus_reads(tmp_path):
    params = types.ModuleType("params")

    def run():
        cue = [(0, lambda network: excite(range(params.size))(network))]
        with pytest.warns(SpikenetWarning, match="scheduler"):
            sn.replicate(paper_network(3, 1, 4), 2, [0], stimuli=cue, checkpoint=tmp_path / "c")

    params.size = 1
    run()
    params.size = 2
    with pytest.raises(FileFormatError, match="stimuli"):
        run()


def test_an_ensemble_refuses_a_stimulus_with_random_numbers_of_its_own():
    rng = np.random.default_rng(1)
    cue = [(0, lambda network: excite(rng.random(3) < 0.5)(network))]
    with pytest.raises(ModelError, match=r"stimulus .* draws random numbers"):
        sn.replicate(paper_network(3, 1, 4), 2, [1], stimuli=cue)
    with pytest.raises(ModelError, match=r"stimulus .* draws random numbers"):
        sn.replicate(paper_network(3, 1, 4), 2, [1], stimuli=[(0, len), *cue])


def test_a_state_after_the_end_of_the_run_draws_a_warning(tmp_path):
    sim = sn.Simulation(paper_network(3, 1, 4), rng=1, recorders=[StateRecorder()]).run(0.1)
    sn.save(sim.trajectory, tmp_path / "run.npz")
    for states in (sim.states, sim.states.of(0), sn.load(tmp_path / "run.npz").states):
        with pytest.warns(SpikenetWarning, match=r"ends at 0\.1"):
            states.at(5)


@pytest.mark.parametrize("names", [("Facilitated", "Potential"), ("F", "U"), ("facilitated", "v")])
def test_the_columns_of_a_state_are_found_by_name(names):
    frame = pd.DataFrame([[1, 0]] * 3, columns=names)
    for state in (frame, list(frame.itertuples(index=False))):
        assert paper_network(3, 1, 4).with_state(state).state.tolist() == [[0, 1]] * 3


def test_no_field_of_a_state_is_passed_over():
    frame = pd.DataFrame({"potential": [0], "facilitated": [1], "spike_rate": [3], "note": ["x"]})
    assert paper_network(1, 1, 4).with_state(frame).neurons[0].spike_rate == 3
    with pytest.warns(SpikenetWarning, match=r"do not set \['spike_rate'\]"):
        paper_network(1, 1, 4).with_state(list(frame.itertuples(index=False)))


def test_head_counts_in_a_frame_go_by_label():
    chain = sn.lump(paper_network(5, 1, 4))
    frame = pd.DataFrame([[3, 1], [1, 0]], index=[1, 0], columns=[True, False])
    assert chain.state(frame).tolist() == [0, 1, 1, 3]
    with pytest.warns(SpikenetWarning, match="by position"):
        chain.state(frame.rename(columns=str))


def test_an_exact_race_says_that_it_has_no_deadline():
    with pytest.warns(SpikenetWarning, match="no time limit"):
        sn.first_passage(paper_network(5, 1, 4), {"a": sn.count(potential=0) >= 2}, until=0.05)


def test_survival_at_time_0_is_uncertain_from_a_drawn_start():
    network, floor = paper_network(5, 1, 4), sn.count(facilitated=True) <= 3
    runs = sn.replicate(network, 1, [0], start=sn.qsd(network), criterion=floor, rng=1)
    assert runs.survival_stderr[0] == 1


def test_the_unit_of_an_xarray_draws_a_warning():
    times = xarray.DataArray([0.0, 500.0], attrs={"units": "ms"})
    with pytest.warns(SpikenetWarning, match="unit ms"):
        sn.replicate(paper_network(2, 1, 4), 1, times)


def test_a_sweep_keeps_its_values_apart_and_numeric():
    large = [np.diag(np.arange(40) == k) for k in (20, 21)]
    grid = sn.sweep(lambda **_: paper_network(3, 1, 4), {"graph": large, "cap": [1, np.inf]})
    assert len(set(grid.parameters["graph"])) == 2
    assert sn.io.to_xarray(grid).cap.values.tolist() == [1, np.inf]
