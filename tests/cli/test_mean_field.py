"""The commands that use the mean field."""

import csv
from pathlib import Path

import pytest

MODEL = """
import spikenet as sn

def leaky(loss_rate=5.0, size=50, threshold=5):
    neuron = sn.variants.LeakyNeuron(threshold=threshold, spike_rate=10)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss_rate))

small, dying = leaky(size=5, threshold=1), leaky(50.0, size=4, threshold=1)
"""
QUICK = "--seed 1 --replicates 200 --workers 1 --precision 0.5"


@pytest.fixture(autouse=True)
def model(command):
    Path("model.py").write_text(MODEL, encoding="utf-8")


def test_the_mean_field_of_a_variant(command):
    data = command("mean-field --network model.py:leaky --json --save f.npz --plot f.png")
    assert data["outcome"] == "fixed point"
    assert data["table"]["fixed_point"] == ["unstable", "stable", "refined"]
    assert data["table"]["z_5_1"][1:] == pytest.approx([24.348592, 24.01677])
    assert command("show f.npz --json") == data
    assert Path("f.png").stat().st_size


def test_the_mean_field_says_what_is_amiss(command):
    assert "not reliable" in command("mean-field -N 50 --theta 10 --lambda 5")
    text = command("mean-field -N 50 --theta 10 --lambda 6")
    assert "falls silent" in text
    assert "no fixed point" in text


def test_the_folds(command):
    assert "A fold at 10.62687." in command("bifurcation --vary loss_rate=1,20")
    line = "bifurcation --network model.py:leaky --vary loss_rate=1,20 --json"
    data = command(f"{line} --save b.npz --csv b.csv --plot b.png")
    assert data["folds"] == pytest.approx([9.846732])
    assert command("show b.npz --json") == data
    rows = list(csv.DictReader(Path("b.csv").read_text(encoding="utf-8").splitlines()))
    assert max(float(row["loss_rate"]) for row in rows) == pytest.approx(9.846732)
    assert {row["stable"] for row in rows} == {"0", "1"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("bifurcation", "--vary"),
        ("bifurcation --vary loss_rate=1,2,3", "two values"),
        ("bifurcation --vary neurons=10,20", "loss_rate or spike_rate"),
        ("bifurcation --vary loss_rate=1,2 --lambda 3", "cannot fix"),
        ("mean-field --delay 0.1", "delays"),
    ],
)
def test_bad_input(command, line, words):
    assert words in command(line, status=2)


def test_a_study_of_a_variant_has_its_mean_field(command):
    data = command(f"study --network model.py:small {QUICK} --json --save s.npz")
    table = data["table"]
    ready = table["z_1_1"][table["method"].index("mean field")]
    assert ready == command("mean-field --network model.py:small --json")["table"]["z_1_1"][1]
    assert command("show s.npz --json") == data


@pytest.mark.slow
def test_a_study_notes_that_the_mean_field_falls_silent(command):
    notes = command(f"study --network model.py:dying {QUICK} --json")["notes"]
    assert "From this start the mean field falls silent." in notes


def test_a_study_prints_the_distance_to_the_exponential_law(command):
    text = command(f"study -N 8 --theta 2 --lambda 5 {QUICK}")
    assert "distance to the exponential law is 0.2137" in text
