"""No output is lost to another's failure, to a redirection, to a console or to a name."""

import csv
import errno
import io
import os
import subprocess
import sys
from concurrent.futures import BrokenExecutor
from pathlib import Path

import pytest

import spikenet as sn
from spikenet.cli import main
from spikenet.cli.output_formats import Column, Report

RUN = "simulate -N 5 --theta 1 --until 0.2 --seed 77"
linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs the devices of Linux")


def shell(rest, **environment):
    line = ["sh", "-c", f'"$0" -m spikenet {RUN} {rest}', sys.executable]
    return subprocess.run(line, env=os.environ | environment, capture_output=True, check=False)


@pytest.mark.parametrize("full", [{"a.npz"}, {"a.csv"}, {"a.npz", "a.svg"}])
def test_a_full_disk_costs_only_its_own_files(command, monkeypatch, capsys, full):
    def replace(source, target):
        if target.name in full:
            raise OSError(errno.ENOSPC, "No space left on device")
        os.replace(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    assert main(f"{RUN} --save a.npz --csv a.csv --plot a.svg".split()) == 2
    printed = capsys.readouterr()
    assert "seed 77" in printed.out
    assert printed.err.splitlines() == [
        f"spikenet: error: {name}: No space left on device" for name in sorted(full)
    ]
    assert set(os.listdir()) == {"a.npz", "a.csv", "a.svg"} - full


@linux
def test_a_report_that_cannot_be_written_goes_to_the_standard_error(command):
    done = shell("--csv a.csv > /dev/full")
    assert (done.returncode, b"seed 77" in done.stderr) == (2, True)
    assert done.stderr.endswith(b"the standard output: No space left on device\n")
    assert Path("a.csv").read_text().startswith("time,")


@linux
@pytest.mark.parametrize("rest", ["/dev/stdout >> log", "log >> log", "/dev/stdout | cat >> log"])
def test_a_log_is_added_to(command, rest):
    command(f"{RUN} --csv a.csv")
    Path("log").write_text("earlier\n")
    assert b"seed 77" in shell(f"--csv {rest}").stderr
    assert Path("log").read_text() == "earlier\n" + Path("a.csv").read_text()


@linux
@pytest.mark.parametrize("target", ["figure.png", "figure"])
def test_the_name_given_picks_the_format(command, target):
    Path("link.pdf").symlink_to(target)
    command(f"{RUN} --plot link.pdf")
    assert Path(target).read_bytes().startswith(b"%PDF")


@linux
@pytest.mark.parametrize(
    "line",
    [
        *(f"replicate --{name} loop.ps" for name in ("save", "csv", "plot", "checkpoint")),
        "simulate --save loop.ps/a.npz",
        "show loop.ps",
    ],
)
def test_a_loop_of_links(command, line):
    Path("loop.ps").symlink_to("loop.ps")
    assert "symbolic links" in command(line, 2)


@linux
def test_a_tilde_that_names_no_user_is_part_of_the_name(command):
    assert command(f"{RUN} --save ~run.npz") == command("show ~run.npz")
    assert os.listdir() == ["~run.npz"]
    assert "there is no file" in command("simulate --network ~mine.py:net", 2)


@pytest.mark.parametrize(
    ("error", "words"),
    [(BrokenExecutor("a worker died"), "a worker died"), (MemoryError(), "out of memory")],
)
def test_a_failure_of_the_machine_is_one_line(command, monkeypatch, error, words):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(sn, "replicate", fail)
    assert words in command("replicate", 1)


@linux
def test_a_console_without_greek_gets_the_names():
    printed = shell("", PYTHONIOENCODING="cp1252").stdout
    assert printed.startswith(b"N=5, theta=1, beta=10, lambda=6.7; seed 77")


def test_a_table_stays_aligned_when_symbols_are_spelt(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    report = Report({}, [], [Column("a", "θ", [1.0], [0.5]), Column("b", "b", [2])])
    assert report.as_text().splitlines() == ["theta           b", "1.00 +/- 0.50   2"]


def test_a_field_named_like_a_column(command):
    Path("mine.py").write_text(
        "import attrs, spikenet as sn\n"
        "@attrs.define(kw_only=True)\n"
        "class Mine(sn.Neuron):\n"
        "    alive: bool = True\n"
        "    survival_stderr: bool = True\n"
        "net = sn.Network.complete(3, Mine(threshold=1, spike_rate=1), sn.Synapse(loss_rate=1))\n"
    )
    line = "replicate --network mine.py:net --replicates 7 --times 0 --json --csv a.csv"
    table = command(line)["table"]
    (row,) = csv.DictReader(Path("a.csv").read_text().splitlines())
    expected = {"alive": 7, "cell_alive": 3, "survival_stderr": 0, "cell_survival_stderr": 3}
    assert {name: table[name][0] for name in expected} == expected
    assert {name: float(row[name]) for name in expected} == expected


def test_a_new_name_takes_none_from_another_field():
    table = Report({}, [], [Column(name, name, []) for name in ("time", "time", "cell_time")]).table
    assert [column.name for column in table] == ["time", "cell_cell_time", "cell_time"]
