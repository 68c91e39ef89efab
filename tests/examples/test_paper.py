"""The paper's figures and tables in quick mode: the numbers in them, against outside values."""

import importlib
import math
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, assert_within
from helpers.oracles import PAPER_ROWS, SMALL_SURVIVAL, SMALL_TIMES, assert_fraction
from helpers.references import EXACT, ROUGH
from matplotlib import image

FOLDER = ROOT / "examples" / "paper"
UPPER_ROOTS = [12.560711, 24.526274, 119.736258, 238.655700]
UPPER_ROOTS += [25.216446, 50.399896, 251.865672, 503.697660]
# The diagonal of T as printed: ab is −aλ − bβ.
DIAGONAL = "21 31 41 51 12 22 32 42 13 23 33 14 23 22 32 42 52 23 33 43 24 32 33 43 53 34 41 44 50"


def lines(ax, gid):
    return [line for line in ax.lines if line.get_gid() == gid]


def height(line, time):
    """Return the value of a step curve."""
    times, values = line.get_data()
    return values[np.searchsorted(times, time, side="right") - 1]


def spike_times(ax):
    dots = lines(ax, "efficient") + lines(ax, "inefficient")
    return np.sort(np.concatenate([line.get_xdata() for line in dots]))


def tables(path):
    """Return the rows of each table in a file, without the heads."""
    blocks = [part for part in path.read_text(encoding="utf-8").split("\n\n") if "|" in part]
    return [
        [[entry.strip() for entry in row.split("|")[1:-1]] for row in block.splitlines()[2:]]
        for block in blocks
    ]


def check_the_runs(figures):
    assert figures["fig02_potentials"].axes[0].get_xlim() == (1, 2)
    whole, end = figures["fig04_raster_dying"].axes
    dying, lasting = spike_times(whole), spike_times(figures["fig05_raster_lasting"].axes[0])
    assert np.array_equal(spike_times(end), dying[dying >= 12])
    assert 12.7 < lines(whole, "extinction")[0].get_xdata()[0] < 13.4
    assert lasting[-1] > 49.9
    # A separate simulation gave about 390 spikes per unit of time.
    rates = np.histogram(lasting, 25, (0, 50))[0] / 2
    assert_within(rates.mean(), 390, rates.std(ddof=1) / 5)

    # The zoom and the counting processes show those same runs.
    traces = figures["fig03_zoom"].axes[0].collections
    steps = np.vstack([path.vertices for c in traces for path in c.get_paths()]).reshape(-1, 4, 2)
    falls = steps[steps[:, 2, 1] < steps[:, 1, 1], 1, 0]
    assert sorted(falls) == list(dying[(dying >= 1.2) & (dying <= 1.25)])
    assert len(falls) > 5
    first, second = lines(figures["fig06_counting"].axes[0], "count")
    assert (height(first, 14), height(second, 15)) == (len(dying), np.sum(lasting <= 15))


def check_the_diagrams(figures):
    cells = {text.get_text() for text in figures["fig01_cell"].axes[0].texts}
    assert cells == {f"{u}, {f}" for u in range(6) for f in (0, 1)}
    names = [text.get_text() for text in figures["fig07_proof"].axes[0].texts]
    assert [name for name in names if name in ("x", "x′", "y")] == ["x", "x′", "y"]
    assert len(figures["fig08_states"].axes[0].texts) == 56 + 29
    assert figures["matrix"].axes[0].get_xlim() == (0.5, 29.5)
    marked = [line.get_ydata()[-1] for line in lines(figures["roots"].axes[0], "own")]
    assert marked == pytest.approx([12.560711, 25.216446])


def check_the_small_network(figures):
    panels = [*figures["fig09_small_network"].axes, *figures["fig13_other_loss_rates"].axes]
    assert_fraction(height(panels[0].lines[0], SMALL_TIMES), SMALL_SURVIVAL, 10_000)
    for loss_rate, left, right in zip((4, 3, 5, 8), panels[::2], panels[1::2], strict=True):
        _, rate, mean = EXACT[5, 1, loss_rate]
        times, line = lines(left, "theory")[0].get_data()
        assert line == pytest.approx(np.exp(-rate * times))
        # By time 0.6 the start is forgotten, so the survivors then die at that rate.
        early, late = height(left.lines[0], [0.6, 0.6 + 1 / rate])
        assert_fraction(late / early, 1 / math.e, round(early * 10_000))
        assert lines(right, "QSD")[0].get_ydata()[0] == pytest.approx(mean)
        # A count of 1 to 4 neurons has a standard deviation of at most 1.5.
        assert_within(height(right.lines[0], 0.61), mean, 1.5 / math.sqrt(early * 10_000))

    top, bottom = figures["fig10_laws"].axes
    alive = np.array([line.get_ydata().sum() for line in top.lines])
    assert_fraction(alive[[1, 3]], SMALL_SURVIVAL[1:], 10_000)
    exact, *observed = (line.get_ydata() for line in bottom.lines)
    assert exact @ np.repeat([1, 2, 3, 4], [13, 9, 5, 2]) == pytest.approx(EXACT[5, 1, 4][2])
    for shares, share in zip(observed[1:], alive[1:], strict=True):
        assert_fraction(shares[exact > 0.02], exact[exact > 0.02], round(share * 10_000))


def check_the_large_networks(figures):
    _, fifty, five_hundred = lines(figures["fig11_survival"].axes[0], "survival")
    # The references come from a separate simulation, with their own errors.
    for line, time, share, error in ((fifty, 1.5, 0.320, 0.002), (five_hundred, 3.8, 0.363, 0.007)):
        assert_within(
            height(line, time), share, math.hypot(error, (share * (1 - share) / 3000) ** 0.5)
        )
    curves = figures["fig12_relaxation"].axes[0].lines
    for k, scale in enumerate((10, 1)):
        curve, level = curves[2 * k : 2 * k + 2]
        _, _, replicates, mean, error = PAPER_ROWS[2 * k]
        assert curve.get_ydata()[0] == 500
        assert_within(height(curve, 2.01) / scale, mean, error * math.sqrt(1 + replicates / 3000))
        assert level.get_ydata()[0] == pytest.approx(scale * UPPER_ROOTS[2 * k])


def check_the_tables(output):
    first, second, small, diagonal = tables(output / "tables.md")
    for row, printed, root in zip(first + second, PAPER_ROWS, UPPER_ROOTS, strict=True):
        size, threshold, replicates, mean, error = printed
        assert list(map(int, row[:3])) == [size, threshold, replicates // 10]
        assert (float(row[3]), float(row[4])) == (pytest.approx(root, abs=0.006), root)
        assert list(map(float, row[5].split("±"))) == [mean, error]
        ours, our_error = map(float, row[6].split("±"))
        assert_within(ours, mean, math.hypot(error, our_error))
        assert our_error < 1.5 * math.sqrt(10) * error
        assert float(row[7]) == pytest.approx((ours - mean) / math.hypot(error, our_error), abs=0.1)
    values = np.array(small, dtype=float)
    assert values[:, 3] == pytest.approx([0.3419530, 1.3983961, 1.1345708, 2.1250801], abs=1e-6)
    assert values[:, [3, 5]] == pytest.approx(values[:, [2, 4]], abs=5e-4)
    assert [row[2] for row in diagonal] == [f"−{a}λ − {b}β" for a, b in DIAGONAL.split()]


def check_the_time_scales(figure, output):
    slow, fast = tables(output / "time_scales.md")
    assert (slow[0][1], float(slow[0][2])) == ("exact", pytest.approx(1 / EXACT[5, 1, 5][1], 1e-4))
    for row, rate, rough in ((fast[1], EXACT[20, 2, 5][1], 0), (fast[2], ROUGH[50, 5, 5], 0.05)):
        lifetime, percent = map(float, row[2].rstrip("%").split("±"))
        assert_within(math.log(lifetime * rate), 0, math.hypot(percent / 100, rough))
    # Quick mode gives the largest network too little effort, and both outputs must own up to it.
    assert fast[2][1] == "particles, not converged"
    for ax, rows in zip(figure.axes, (slow, fast), strict=True):
        drawn = {
            (int(size), bars.get_label()): ratio
            for bars in ax.containers
            for size, ratio in bars.lines[0].get_xydata()
        }
        values = {(int(n), how): [float(v.split("±")[0]) for v in rest] for n, how, *rest in rows}
        ratios = {key: lifetime / relaxation for key, (lifetime, relaxation, _) in values.items()}
        assert drawn == pytest.approx(ratios, rel=0.01)


# This is one test, so that the workers of a parallel run do not each make all the figures.
@pytest.mark.slow
def test_the_paper_is_reproduced(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "argv", ["reproduce.py", "--quick", "--output", str(tmp_path)])
    figures = importlib.import_module("reproduce").main()
    scripts = {path.stem for path in FOLDER.glob("*.py")} - {"common", "reproduce", "tables"}
    assert {path.stem for path in tmp_path.glob("*.png")} == scripts == set(figures)
    for name in scripts:
        pixels = image.imread(tmp_path / f"{name}.png")
        rim = np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])
        assert rim.min() == 1, f"{name} is clipped"
    check_the_runs(figures)
    check_the_diagrams(figures)
    check_the_small_network(figures)
    check_the_large_networks(figures)
    check_the_tables(tmp_path)
    check_the_time_scales(figures["time_scales"], tmp_path)


def script(name, *arguments, cwd):
    command = [sys.executable, FOLDER / f"{name}.py", *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_a_script_runs_alone_from_any_folder(tmp_path):
    done = script("fig01_cell", "--format", "svg", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    drawing = (tmp_path / "figures" / "fig01_cell.svg").read_text(encoding="utf-8")
    assert drawing.count('id="lose_facilitation') == 6


def test_an_output_that_is_a_file_is_refused_before_any_work(tmp_path):
    (tmp_path / "taken").touch()
    done = script("tables", "--output", "taken", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "--output" in done.stderr.splitlines()[-1]
