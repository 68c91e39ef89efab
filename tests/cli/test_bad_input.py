"""Bad input gets one line and exit status 2, before any work."""

from pathlib import Path

import pytest

import spikenet as sn
from spikenet.cli import commands, main
from spikenet.model import ConvergenceError


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate --lambda -1", "--loss-rate must be at least 0, not -1"),
        ("simulate --lambda -1e-3", "--loss-rate must be at least 0, not -0.001"),
        ("simulate --beta nan", "--spike-rate must be finite, not nan"),
        ("simulate --beta -inf", "--spike-rate must be finite, not -inf"),
        ("simulate -N 2.5", "--neurons must be a whole number, not 2.5"),
        ("simulate -N 0", "--neurons must be at least 1, not 0"),
        ("simulate -N many", "--neurons/-N: invalid number value: 'many'"),
        ("simulate --theta 0.5", "--threshold must be a whole number, not 0.5"),
        ("simulate --seed -4", "--seed must be at least 0, not -4"),
        ("simulate --until inf", "--until must be finite"),
        ("simulate --neuron 4", "unrecognized arguments: --neuron"),
        ("replicate --times 2,1", "--times must be sorted and distinct, but 1.0 follows 2.0"),
        ("replicate --times 1 5 --until 2", "--times goes to 5, past --until 2"),
        ("replicate --workers 0", "--workers must be at least 1, not 0"),
        ("qsd --effort 0", "--effort must be above 0"),
        ("study --plot nowhere/a.png", "--plot 'nowhere/a.png' cannot be written"),
        ("study --save .", "--save '.' cannot be written: it is a directory"),
        ("study --plot figure", "--plot 'figure' must end in .png"),
        ("replicate --save a.npz --checkpoint ./a.npz", "overwrite the file of --checkpoint"),
        ("show a.npz --csv a.npz", "overwrite the file of the input"),
        ("simulate --save a.json", "for .json use --json"),
        ("simulate --save a.PNG", "for .png use --plot"),
        ("simulate --save a.csv --csv b.csv", "for .csv use --csv"),
        ("simulate --csv -", "--csv must name a file"),
        ("study --until 0", "--until must be above 0"),
        ("study --scheduler=", "--scheduler must be an address"),
        ("show absent.npz", "error: absent.npz: No such file"),
        ("dance", "invalid choice: 'dance'"),
    ],
)
def test_flags(command, monkeypatch, tmp_path, line, words):
    monkeypatch.setattr(commands, "_compute", lambda _: pytest.fail("the work began"))
    assert words in command(line, 2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "line", ["simulate -N 1e13", "replicate --replicates 1e14", "simulate -N 1e300"]
)
def test_a_request_past_the_memory(command, line):
    assert "GB of memory" in command(line, 2)


def test_a_chain_past_the_limit(command):
    assert "qsd --method particles" in command("qsd --method exact", 2)


@pytest.mark.parametrize(
    ("source", "flags", "words"),
    [
        ("", "mine.py", "must have the form FILE.py:NAME"),
        ("", "other.py:net", "there is no file 'other.py'"),
        ("", "mine.py:net", "mine.py has no 'net'"),
        ("net = 3", "mine.py:net", "must be or return a Network, not 3"),
        ("\nnet = 1 / 0", "mine.py:net", "mine.py, line 2: ZeroDivisionError"),
        ("import sys; sys.exit(0)", "mine.py:net", "mine.py exits while it is being loaded"),
        ("import sys; net = sys.argv[1:]", "mine.py:net", "Network, not []"),
        ("n\0e\0t\0", "mine.py:net", "save it as UTF-8"),
        ("net = (", "mine.py:net", "SyntaxError"),
        ("", "mine.py:net -N 4", "--neurons cannot change a network that comes from --network"),
        ("", "mine.py:net --save mine.py", "overwrite the file of the input"),
    ],
)
def test_network_files(command, source, flags, words):
    Path("mine.py").write_text(source)
    assert words in command(f"study --network {flags}", 2)


def test_a_foreign_file(command):
    Path("notes.npz").write_text("some notes")
    assert "not a spikenet file" in command("show notes.npz", 2)


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [(ConvergenceError("too\nslow"), 1, "too slow"), (KeyboardInterrupt(), 130, "interrupted")],
)
def test_other_failures_have_their_own_status(command, monkeypatch, error, status, words):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(sn, "qsd", fail)
    assert words in command("qsd", status)


@pytest.mark.parametrize(
    "line",
    [
        "sweep --lambda 6,5 7,5",
        "sweep --lambda 6 6,5 7",
        "sweep --lambda 0,05",
        "sweep -N 1,000",
        "replicate --times 0,5 1,5",
        "sweep --network model.py:make --vary rate=0,05",
    ],
)
def test_a_decimal_comma_is_refused(line, command):
    assert "decimal comma" in command(line, status=2)


def test_commas_between_values_are_not_taken_for_decimal_ones(command):
    found = command("sweep -N 2,3 4 --theta 1 --lambda 0.5,1 2 --beta 5,10 --workers 1 --json")
    assert [*found["parameters"].values()] == [[2, 3, 4], [1], [5, 10], [0.5, 1, 2]]


def test_a_lone_pair_of_rates_is_two_values_with_a_note(capsys):
    assert main(["sweep", "-N", "2,3", "--theta", "1", "--lambda", "6,5", "--workers", "1"]) == 0
    printed = capsys.readouterr()
    assert "4 points" in printed.out
    assert printed.err.count("note") == 1
    assert "For one, write 6.5" in printed.err


def test_a_sweep_in_which_every_point_fails_gives_the_cause(command, tmp_path):
    line = "sweep -N 4,5 --theta 1 --criterion count(facilitaed=True)<=1 --csv table.csv"
    assert "facilitaed" in command(line, status=2)
    assert not (tmp_path / "table.csv").exists()
