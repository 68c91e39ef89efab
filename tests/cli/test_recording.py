"""The flags that record spikes and fields, and that show one trial."""

import pandas as pd
import pytest
from helpers import paper_network
from numpy.testing import assert_array_equal

import spikenet as sn

LINE = "replicate -N 5 --theta 1 --lambda 4 --replicates 6 --times 1,2 --seed 1 --criterion never"


def test_the_command_records_what_the_function_does(command):
    report = command(f"{LINE} --watch 4,0 --spikes-csv all.csv --save runs.npz --json")
    options = {"spikes": True, "watch": [4, 0], "criterion": "never", "rng": 1}
    runs = sn.replicate(paper_network(5, 1, 4), 6, [1, 2], **options)
    assert sn.load("runs.npz") == runs
    assert (report["spikes"], report["watched"]) == (len(runs.spikes), [4, 0])
    assert_array_equal(pd.read_csv("all.csv").replicate, runs.spikes.replicates)

    assert "replicate 3 of" in command("show runs.npz --trial 3 --spikes-csv one.csv")
    assert_array_equal(pd.read_csv("one.csv").neuron, runs.trial(3).spikes.neurons)
    assert "between 0 and 5" in command("show runs.npz --trial 6", 2)


def test_all_neurons_are_watched_and_no_spikes_are_kept(command):
    command(f"{LINE} --watch all --save runs.npz")
    assert sn.load("runs.npz").values("potential").shape == (6, 2, 5)
    assert "needs spikes" in command("show runs.npz --spikes-csv spikes.csv", 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--watch 0", "add --save"),
        ("--watch first --save a.npz", "indices of neurons"),
        ("--watch 5 --save a.npz", "between 0 and 4"),
        ("--spikes-csv a.csv --csv a.csv", "would overwrite"),
    ],
)
def test_bad_flags_are_refused(command, flags, message):
    assert message in command(f"{LINE} {flags}", 2)
