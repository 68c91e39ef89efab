"""A limit that stops a command is named as a flag, and that flag lifts it."""

from pathlib import Path

import pytest

from spikenet.cli import main

SMALL = "-N 5 --theta 1 --lambda 4"
GRADED = "--network graded.py:net"
QUICK = "--replicates 20 --effort 0.005 --until 1"


@pytest.mark.parametrize(
    ("line", "flag", "status"),
    [
        (f"qsd {SMALL} --method exact", "--max-states", 2),
        ("qsd -N 12 --theta 2", "--max-sweeps", 1),
        (f"qsd {GRADED} --method exact", "--max-cells", 2),
        ("replicate --network graded.py:indexing --replicates 5", "--max-cells", 0),
        pytest.param(
            f"study --network graded.py:indexing {QUICK}", "--max-cells", 0, marks=pytest.mark.slow
        ),
    ],
)
def test_the_message_names_the_flag_that_helps(command, capsys, line, flag, status):
    Path("graded.py").write_text(
        "import spikenet as sn\n"
        "from spikenet.variants import GradedSynapse\n"
        "synapse = GradedSynapse(loss_rate=40, levels=40)\n"
        "net = sn.Network.complete(2, sn.Neuron(threshold=1, spike_rate=10), synapse)\n"
        "class Indexing(sn.Neuron):  # Its hooks do not compile.\n"
        "    def intensity(self): return [0, 10][self.potential]\n"
        "indexing = sn.Network.complete(2, Indexing(threshold=1, spike_rate=10), synapse)\n"
    )
    assert main(f"{line} --seed 1 {flag} 2".split()) == status
    printed = "".join(capsys.readouterr())
    assert (flag in printed, "max_" in printed) == (True, False)
    assert main(f"{line} --seed 1 {flag} 1e4".split()) == 0
    assert flag not in "".join(capsys.readouterr())


def test_a_study_solves_no_larger_chain_than_allowed(command):
    methods = command(f"study {SMALL} {QUICK} --seed 1 --max-states 2 --json")["table"]["method"]
    assert methods[0] == "particles"
