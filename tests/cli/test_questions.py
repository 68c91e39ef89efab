"""Conditions and sweeps from the shell."""

import csv
import json
from pathlib import Path

import pytest
from helpers.references import EXACT

from spikenet.cli import main

NETWORK = """import spikenet as sn
def make(size=12, loss=6):
    print("a line that must not reach the JSON")
    neuron = sn.variants.BackgroundNeuron(threshold=1, spike_rate=10)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss))
"""
FLOOR = "count(potential=1, facilitated=True) <= 1"


def test_a_sweep_of_the_papers_model(command):
    table = command(
        "sweep -N 1,5 --theta 1 --lambda 4 5 --json --save s.npz --csv s.csv --plot s.png"
    )["table"]
    assert table["lifetime"] == pytest.approx([0, 0, 1 / EXACT[5, 1, 4][1], 1 / EXACT[5, 1, 5][1]])
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert [(row["neurons"], row["loss_rate"]) for row in rows][1:3] == [("1", "5.0"), ("5", "4.0")]
    assert "0.6579823" in command("show s.npz")


@pytest.mark.parametrize("words", ["qsd", "sweep --vary loss=6 --vary size=12"])
def test_a_condition_as_text(command, capsys, words):
    Path("own.py").write_text(NETWORK)
    assert main([*words.split(), "--network", "own.py:make", "--criterion", FLOOR, "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    data = {name: values[0] for name, values in data["table"].items()} if "vary" in words else data
    assert (data["lifetime"], data["criterion"]) == (pytest.approx(1 / 0.6391253602), FLOOR)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("qsd --criterion count(x=1)<1<2", "--criterion: "),
        ("sweep -N 5,0", "--neurons must be at least 1"),
        ("sweep --vary size=1,2", "go together"),
    ],
)
def test_bad_flags(command, line, complaint):
    assert complaint in command(line, status=2)


def test_a_delay_and_the_criterion_never(command):
    network = "-N 4 --theta 1 --lambda 30 --seed 1"
    run = command(f"simulate {network} --delay 0.25 --criterion never --until 9 --json")
    assert run["model"]["graph"] == {"kind": "complete", "weight": 1, "delay": 0.25}
    assert (run["model"]["paper"], run["criterion"], run["extinction_time"]) == (
        None,
        "never",
        None,
    )
    assert "delay 0.25" in command(f"simulate {network} --delay 0.25")
    runs = command(f"replicate {network} --criterion never --replicates 5 --workers 1 --json")
    assert set(runs["table"]["alive"]) == {5}
    assert "--delay must be at least 0" in command(f"simulate {network} --delay -1", status=2)
    assert "has delays" in command(f"qsd {network} --delay 1 --method exact", status=2)
    assert "'never' is a criterion for" in command(f"sweep {network} --criterion never", status=2)
