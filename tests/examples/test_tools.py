"""The examples that use Dask and Elephant print the right numbers."""

import csv
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, assert_within, paper_network
from matplotlib.image import imread

import spikenet as sn


def run_example(name, folder):
    command = [sys.executable, ROOT / "examples" / f"{name}.py", "--quick", "--output", "out"]
    printed = subprocess.check_output(
        command, cwd=folder, env=os.environ | {"PYTHONUTF8": "1"}, encoding="utf-8", timeout=900
    )
    assert imread(folder / "out" / f"{name}.png").std() > 0
    return printed


@pytest.mark.slow
def test_the_sweep_on_a_cluster(tmp_path):
    printed = run_example("dask_sweep", tmp_path)
    with (tmp_path / "out" / "dask_sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["loss_rate"], row["converged"]) for row in rows] == [("3", "True"), ("5", "True")]
    for row in rows:
        lifetime = sn.qsd(paper_network(12, 2, int(row["loss_rate"]))).lifetime
        assert float(row["lifetime"]) == pytest.approx(lifetime)
        assert f"{lifetime:.7g}" in printed


@pytest.mark.slow
def test_the_statistics_from_elephant(tmp_path):
    lines = run_example("elephant_statistics", tmp_path).splitlines()
    rate, mean_field, variation, correlation = (float(line.split(": ")[1]) for line in lines)

    # The same statistics with numpy alone. One unit of time is half a second, and two bins.
    spikes = sn.load(tmp_path / "out" / "elephant_statistics.npz").spikes
    trains = [spikes.times[(spikes.neurons == k) & (spikes.times >= 2)] for k in range(50)]
    counts = np.array([np.histogram(train, 80, (2, 42))[0] for train in trains])
    gaps = [np.diff(train) for train in trains]
    assert rate == pytest.approx(counts.mean() * 4, abs=1e-4)
    assert variation == pytest.approx(np.mean([gap.std() / gap.mean() for gap in gaps]), abs=1e-4)
    assert correlation == pytest.approx((np.corrcoef(counts).sum() - 50) / (50 * 49), abs=1e-4)

    # βμ/(θ + μ), with the root of the paper's equation.
    assert mean_field == pytest.approx(20 * 25.216446 / (5 + 25.216446), abs=1e-4)
    # Each neuron at threshold spikes at 20 Hz. Stretches of 2 s are far longer than the relaxation.
    runs = sn.replicate(paper_network(50, 5, 5), 5000, [2], rng=1)
    stretches = counts.reshape(50, 10, 8).mean(axis=(0, 2)) * 4
    error = np.hypot(stretches.std(ddof=1) / 10**0.5, runs.stderr(potential=5)[0] * 20 / 50)
    assert_within(rate, runs.mean(potential=5)[0] * 20 / 50, error)


@pytest.mark.slow
def test_the_statistics_over_trials_from_elephant(tmp_path):
    lines = run_example("elephant_trials", tmp_path).splitlines()
    rate, interval, fano_factor, correlation = (float(line.split(": ")[1]) for line in lines)

    # The same statistics with numpy alone. One unit of time is half a second.
    spikes = sn.load(tmp_path / "out" / "elephant_trials.npz").spikes
    highest = np.histogram(spikes.times, 45, (0, 9))[0].max()
    assert rate == pytest.approx(highest / (40 * 30 * 0.1), abs=1e-4)
    times, trials = spikes.times[spikes.neurons == 0], spikes.replicates[spikes.neurons == 0]
    assert interval == pytest.approx(500 * np.diff(times)[np.diff(trials) == 0].mean(), abs=1e-4)
    first, second = (
        np.bincount(spikes.replicates, (spikes.neurons == k) & (spikes.times >= 8), 40)
        for k in (0, 1)
    )
    assert fano_factor == pytest.approx(first.var() / first.mean(), abs=1e-4)
    assert correlation == pytest.approx(np.corrcoef(first, second)[0, 1], abs=1e-4)
