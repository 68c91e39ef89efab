"""The examples that check claims about a new neuron."""

import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, paper_network
from helpers.oracles import Exact

from spikenet.testing import check_model

USERS_TESTS = ROOT / "examples" / "test_my_neuron.py"


def run_pytest(source, folder, *options):
    (folder / USERS_TESTS.name).write_text(source, encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-q", "--hypothesis-seed=0", *options]
    return subprocess.run(command, capture_output=True, text=True, cwd=folder, timeout=600).stdout


@pytest.mark.slow
def test_a_users_own_pytest_file_passes(tmp_path):
    output = run_pytest(USERS_TESTS.read_text(encoding="utf-8"), tmp_path)
    assert output.splitlines()[-1].startswith("3 passed"), output


@pytest.mark.slow
def test_a_users_own_pytest_file_finds_a_neuron_that_listens_while_it_rests(tmp_path):
    source = USERS_TESTS.read_text(encoding="utf-8").replace("if not self.resting:", "if True:")
    output = run_pytest(source, tmp_path)
    assert "the invariant does not hold" in output
    assert "FAILED test_my_neuron.py::test_a_neuron_wakes" in output
    assert "from test_my_neuron import RestingNeuron" in output


def test_whole_paper(tmp_path, capsys):
    example = runpy.run_path(ROOT / "examples" / "whole_paper.py")
    figure = example["main"](["--quick", "--output", str(tmp_path)])
    printed = capsys.readouterr().out
    assert (tmp_path / "whole_paper.png").read_bytes().startswith(b"\x89PNG")
    assert "20,349 head counts" in printed  # C(16 + 5, 5)
    assert "passed  absorbing" in printed
    assert "passed  irreducible" in printed
    assert "move: spike of (potential=2, facilitated=False)" in printed
    of_the_paper = example["A_1"] | example["A_2"]
    report = check_model(paper_network(16, 2, 5), absorbing=of_the_paper, examples=1)
    assert "absorbing" in report.passed
    lifetime = float(re.search(r"lifetime: (\S+)", printed)[1])
    late = Exact.lumped(example["network"](), [3, 4], criterion="doomed").survival
    assert lifetime == pytest.approx(1 / np.log(late[0] / late[1]), rel=1e-3)
    assert {"stable", "unstable", "fold"} <= {line.get_gid() for line in figure.axes[1].lines}
