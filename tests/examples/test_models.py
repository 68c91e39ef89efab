"""The examples of models run, and their numbers agree with values found another way."""

import math
import re
import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, assert_within, paper_network
from helpers.oracles import Exact, assert_fraction
from helpers.references import EXACT
from scipy import stats

import spikenet as sn
from spikenet.simulation import silence


def run(name, folder):
    example = SimpleNamespace(**runpy.run_path(ROOT / "examples" / f"{name}.py"))
    figure = example.main(["--quick", "--output", str(folder / "new")])
    assert (folder / "new" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    return example, figure


def test_own_neuron(tmp_path, capsys):
    example, figure = run("own_neuron", tmp_path)
    lifetime, exact, simulated, error = map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out))
    assert_within(simulated, exact, error)
    late = Exact.lumped(example.network(0.5), [5, 6]).survival
    assert lifetime == pytest.approx(1 / math.log(late[0] / late[1]), abs=1e-3)
    assert (np.diff(figure.axes[2].lines[0].get_ydata()) < 0).all()
    # Without fatigue the neuron is the paper's, though it has more states.
    tireless = sn.qsd(example.network(0, size=5), method="exact", criterion="doomed")
    assert tireless.extinction_rate == pytest.approx(EXACT[5, 1, 4][1], rel=1e-8)


def test_delayed_response(tmp_path, capsys):
    example, _ = run("delayed_response", tmp_path)
    delays, theory, plain, disturbed = np.loadtxt(capsys.readouterr().out.splitlines()[2:]).T
    assert theory == pytest.approx(np.exp(-EXACT[20, 2, 5][1] * delays), abs=1e-3)
    law = sn.qsd(example.ACTIVE, method="exact")
    alone = law.survival(delays)
    assert_fraction(plain, alone, 5000)
    early = delays < example.DISTRACTOR
    assert_fraction(disturbed[early], alone[early], 5000)

    # By the time of the distractor, a living network is in the quasi-stationary distribution.
    shares = []
    for seed in range(100):
        net = law.draw(example.ACTIVE, rng=seed)
        silence(range(example.DISTRACTED))(net)
        rest = sn.replicate(net, 50, [delays[-1] - example.DISTRACTOR], rng=seed, workers=1)
        shares.append(rest.survival[0])
    shares = np.array(shares) * law.survival([example.DISTRACTOR])[0]
    expected = shares.mean()
    error = math.hypot(stats.sem(shares), math.sqrt(expected * (1 - expected) / 5000))
    assert_within(disturbed[-1], expected, error)
    assert alone[-1] - expected > 4 * error


def test_lifetime_map(tmp_path):
    _, figure = run("lifetime_map", tmp_path)
    logs = figure.axes[0].collections[0].get_array()
    assert logs[-1, 0] == pytest.approx(math.log10(10 / EXACT[20, 2, 5][1]), rel=1e-7)
    assert (np.diff(logs, axis=0) > 0).all()
    assert (np.diff(logs, axis=1) < 0).all()
    # On the fold, the two sides of the mean-field equation touch and do not cross.
    mean = np.linspace(0.01, 20, 20_000)
    for ratio, height in figure.axes[0].lines[0].get_xydata()[::20]:
        sides = 2 * height / (1 + ratio) * (mean / (mean + ratio)) ** 2 / (2 + mean)
        assert sides.max() == pytest.approx(1, abs=1e-5)


def test_unreliable_release(tmp_path):
    _, figure = run("unreliable_release", tmp_path)
    small, large = (curve.lines[0].get_ydata().astype(float) for curve in figure.axes[0].containers)
    assert small[-1] == pytest.approx(sn.qsd(paper_network(10, 1, 3)).lifetime)
    assert (np.diff(small) > 0).all()
    assert (np.diff(large / small) > 0).all()


def test_contact_process(tmp_path):
    _, figure = run("contact_process", tmp_path)
    lifetimes = figure.axes[0].containers[-1].lines[0].get_ydata()
    assert lifetimes[0] == pytest.approx(1 / 1.522407783e-2)


def test_competing_items(tmp_path):
    example, figure = run("competing_items", tmp_path)
    wins = [curve.lines[0].get_ydata().astype(float) for curve in figure.axes[0].containers]
    assert (wins[0][0] < 0.4 < 0.6 < wins[0][-1], (wins[0] + wins[1]).min() > 0.9) == (True, True)
    # The activity lasts, and for as long as the figure says.
    times, held = figure.axes[1].lines[0].get_xydata()[[20, 60]].T
    runs = sn.replicate(example.cued(example.CUED), 1000, times, rng=1)
    assert times[0] > 3
    assert_fraction(runs.survival, held, 1000)


@pytest.mark.slow
def test_fading_potentials(tmp_path):
    example, figure = run("fading_potentials", tmp_path)
    small, large = figure.axes[1].containers[0].lines[0].get_ydata()
    runs = sn.replicate(example.network(4), 40_000, [5, 5 + small], rng=2)
    assert runs.alive[1] / runs.alive[0] == pytest.approx(math.exp(-1), rel=0.06)
    assert large > 2 * small


def test_hawkes_counts(tmp_path, capsys):
    example, _ = run("hawkes_counts", tmp_path)
    assert example.SIZE * example.expected(0.125, 10) == pytest.approx(360.2695)
    found = np.array(re.findall(r"\d+\.\d+", capsys.readouterr().out), dtype=float).reshape(3, 4)
    assert_within(found[:, 1], found[:, 3], found[:, 2])


@pytest.mark.slow
def test_calcium_memory(tmp_path):
    _, figure = run("calcium_memory", tmp_path)
    large, small = ([line.get_xydata() for line in ax.lines] for ax in figure.axes)
    assert np.vstack(large[3:]) == pytest.approx(np.array([[130.4, 5.29], [1.16, 0.5]]), abs=0.05)
    assert large[0][-500:].mean(axis=0) == pytest.approx([130.4, 5.29], rel=0.1)
    assert (small[0][-1] < [1.16, 0.5]).all()


@pytest.mark.slow
def test_balanced_network(tmp_path, capsys):
    example, _ = run("balanced_network", tmp_path)
    rate, variation, *currents = map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out))
    # By Campbell's theorem, a mean current is the rate of inputs times the area that each adds.
    expected = rate * np.abs(np.multiply(example.SOURCES, example.WEIGHTS)) / 200
    assert currents == pytest.approx(expected, rel=0.1)
    assert abs(currents[0] - currents[1]) < min(currents) / 2
    assert (2 < rate < 20, 0.7 < variation < 1.3) == (True, True)


@pytest.mark.slow
def test_working_memory(tmp_path):
    example, figure = run("working_memory", tmp_path)
    recall = next(ax for ax in figure.axes if ax.get_title() == "recall")
    cued, others = (line.get_ydata() for line in recall.lines)
    assert (cued[1], cued[-1] < 0.4, others.max() < 0.2) == (1, True, True)
    # The memory is silent: late in the delay the cued population spikes at about 1 Hz or less.
    spikes = example.trials(example.network(np.random.default_rng(1)), 1.0, 4).spikes
    is_late = (spikes.times > example.CUE[1] + 0.25) & (spikes.times < example.CUE[1] + 1)
    count = np.count_nonzero(is_late & (spikes.neurons // example.SIZE == example.CUED))
    assert count / (4 * example.SIZE * 0.75) < 1


def test_the_guide_to_decay_goes_from_an_empty_file_to_a_lifetime_in_under_20_lines():
    page = (ROOT / "docs" / "agents.md").read_text(encoding="utf-8")
    guide = re.search(r"### Decaying fields.*?```python\n(.*?)```", page, re.S)[1]
    assert len(guide.splitlines()) < 20
    assert "sn.decaying(" in guide
    assert ".lifetime" in guide


def test_the_guide_goes_from_an_empty_file_to_a_checked_model_in_under_40_lines():
    # The tests of the manual run it.
    page = (ROOT / "docs" / "agents.md").read_text(encoding="utf-8")
    guide = re.search(r"```python\n(.*?)```", page, re.S)[1]
    assert len(guide.splitlines()) < 40
    assert all(f"{tool}(" in guide for tool in ("raster", "replicate", "qsd", "check_model"))


def test_one_life(tmp_path, capsys):
    _, figure = run("one_life", tmp_path)
    printed = re.findall(r"(\d+) spikes, extinct at (\S+)", capsys.readouterr().out)
    for column, (spikes, died) in zip((figure.axes[::2], figure.axes[1::2]), printed, strict=True):
        assert len({ax.get_xlim() for ax in column}) == 1
        for ax in column:
            (mark,) = [line for line in ax.lines if line.get_gid() == "extinction"]
            assert mark.get_xdata()[0] == pytest.approx(float(died), abs=1e-4)
        dots = [line for line in column[0].lines if line.get_gid().endswith("efficient")]
        assert sum(len(line.get_xdata()) for line in dots) == int(spikes) > 100
    assert "population 0: tired" in [line.get_label() for line in figure.axes[5].lines]
