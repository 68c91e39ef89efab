import csv
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_within, paper_network
from matplotlib import image

import spikenet as sn
from spikenet.cli import main
from spikenet.cli.output_formats import with_error

SMALL = "-N 5 --theta 1 --beta 10 --lambda 4"
LINES = {
    "simulate": f"simulate {SMALL} --until 2 --seed 1",
    "replicate": f"replicate {SMALL} --replicates 1e3 --until 2 --seed 1",
    "exact": f"qsd {SMALL}",
    "particles": f"qsd {SMALL} --method particles --effort 0.01 --seed 1",
    "study": f"study {SMALL} --replicates 1000 --effort 0.01 --seed 1",
}


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_simulate_gives_the_run_of_the_library(command):
    sim = sn.Simulation(paper_network(5, 1, 4), rng=3).run(9)
    data = command(f"simulate {SMALL} --until 9 --seed 3 --json --csv spikes.csv")
    assert (data["spikes"], data["extinction_time"]) == (len(sim.spikes), sim.extinction_time)
    assert [float(row["time"]) for row in rows("spikes.csv")] == sim.spikes.times.tolist()
    assert f"extinct at time {sim.extinction_time:.7g}" in command(f"simulate {SMALL} --seed 3")


def test_replicate_finds_the_exact_survival(command):
    table = command(f"replicate {SMALL} --replicates 1e5 --times 0.5,1 2 --seed 1 --json")["table"]
    assert (table["time"], table["alive"][0]) == ([0.5, 1, 2], round(1e5 * table["survival"][0]))
    assert_within(table["survival"], [0.60232403, 0.28229401, 0.06175423], table["survival_stderr"])
    assert_within(table["z_1_1"][2], 2.1250801, table["z_1_1_stderr"][2])


def test_the_grid_ends_at_until(command):
    times = command(f"replicate {SMALL} --replicates 5 --until 0.3 --json")["table"]["time"]
    assert (len(times), times[0], times[-1]) == (21, 0, 0.3)
    assert command("replicate --times 0.1 --until 0.3 --json")["table"]["time"] == [0.1, 0.3]


def test_the_table_says_why_a_mean_is_nan(command):
    line = f"replicate {SMALL} --replicates 10 --times 0 50 --seed 1"
    assert "No replicate is left alive at time 50" in command(line)
    assert command(f"{line} --json")["table"]["z_1_1"] == [5, None]


def test_the_printed_seed_replays_a_run(command):
    first = command(f"replicate {SMALL} --replicates 100 --json")
    assert command(f"replicate {SMALL} --replicates 100 --seed {first['seed']} --json") == first


def test_a_checkpoint_keeps_its_seed_and_refuses_other_flags(command):
    line = f"replicate {SMALL} --replicates 100 --checkpoint part.npz"
    assert command(line) == command(line)
    assert "another number of replicates" in command(f"{line} --replicates 7", 2)


def test_qsd_gives_the_reference_values(command):
    data = command(f"qsd {SMALL} --relaxation --json")
    assert (data["method"], data["states"], data["criterion"]) == ("exact", 29, "doomed")
    assert data["extinction_rate"] == pytest.approx(1.5197976369)
    assert data["relaxation_rate"] == pytest.approx(10.4762134)
    assert data["table"]["mean"][0] == pytest.approx(2.1250801)
    # Doomed states fall silent faster than γ, so they add to the support and leave the rate.
    silent = command(f"qsd {SMALL} --criterion silent --json")
    assert (silent["criterion"], silent["states"] > 29) == ("silent", True)
    assert silent["extinction_rate"] == pytest.approx(1.5197976369)


@pytest.mark.slow
def test_qsd_at_the_extremes(command):
    assert "doomed from the start" in command("qsd -N 3 --theta 3")
    assert "never dies" in command("qsd -N 5 --theta 1 --lambda 0")
    assert command("qsd -N 5 --theta 1 --lambda 0 --json")["lifetime"] == "inf"
    assert "below 1e-260" in command("qsd -N 30 --theta 1 --lambda 1e-12")
    assert "NOT CONVERGED" in command(f"{LINES['particles']} --precision 1e-5")


def test_study_answers_in_text_and_json(command):
    text, data = command(LINES["study"]), command(f"{LINES['study']} --json")
    assert "0.6579823 (exact)" in text
    assert text.splitlines()[-1] == data["verdict"]
    assert data["ratio"] == pytest.approx(10.4762134 / 1.5197976)
    assert data["table"]["method"] == ["exact", "particles", "ensemble", "mean field"]
    assert data["table"]["z_1_1"][::3] == pytest.approx([2.1250801, 1.968197])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-N 3 --theta 3", "doomed from the start"),
        ("-N 5 --theta 1 --lambda 0", "never dies"),
        ("-N 5 --theta 1 --lambda 8", "mean field has no root"),
    ],
)
def test_study_says_plainly_what_is_special(command, flags, words):
    assert words in command(f"study {flags} --replicates 50 --effort 0.01 --seed 1 --plot s.png")


@pytest.mark.parametrize("line", LINES.values(), ids=LINES)
def test_show_repeats_what_a_command_saved(command, line):
    text = command(f"{line} --save result.npz --plot first.png --csv first.csv")
    assert command("show result.npz --plot again.png --save again.csv") == text
    assert rows("again.csv") == rows("first.csv") != []
    picture = image.imread("first.png")
    assert np.array_equal(image.imread("again.png"), picture)
    assert picture.std() > 0.05


def test_a_users_own_network(command):
    Path("beside_mine.py").write_text("RATE = 3.0\n")
    Path("mine.py").write_text(
        "import spikenet as sn\n"
        "from beside_mine import RATE\n"
        "class Deaf(sn.Neuron):\n"
        "    def receive(self, amount):\n"
        "        pass\n"
        "def make():\n"
        "    print('building')\n"
        "    neuron = Deaf(threshold=1, spike_rate=RATE)\n"
        "    return sn.Network.complete(4, neuron, sn.Synapse(loss_rate=0))\n"
        "net = make()\n"
        "if __name__ == '__main__':\n"
        "    raise SystemExit(9)\n",
        encoding="utf-8-sig",
    )
    # Each neuron spikes once, so the last one left waits at its own rate.
    for name in ("net", "make"):
        assert command(f"qsd --network mine.py:{name} --json")["lifetime"] == pytest.approx(1 / 3)
    assert "N=4, Deaf, Synapse, complete graph" in command("simulate --network mine.py:net")


@pytest.mark.slow
def test_the_commands_run_on_a_dask_cluster(command):
    from distributed import LocalCluster

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        for line in (LINES["replicate"], LINES["particles"]):
            before = cluster.scheduler.n_tasks
            assert command(f"{line} --scheduler {cluster.scheduler_address}") == command(line)
            assert cluster.scheduler.n_tasks > before


def test_a_cluster_that_goes_away_is_no_bad_input(capsys):
    from distributed import LocalCluster

    def close_once_busy():
        while not cluster.scheduler.n_tasks:
            time.sleep(0.05)
        cluster.close()

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    cluster = LocalCluster(host="127.0.0.1", **options)
    closer = threading.Thread(target=close_once_busy, daemon=True)
    closer.start()
    line = f"replicate --replicates 1e7 --scheduler {cluster.scheduler_address}"
    assert main(line.split()) == 1
    assert "spikenet: error: lost the cluster" in capsys.readouterr().err
    closer.join()


def test_the_module_runs_with_no_display_and_no_greek_letters(tmp_path):
    environment = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "MPLBACKEND")}
    done = subprocess.run(
        [sys.executable, "-m", "spikenet", "simulate", "--until", "1", "--plot", "run.pdf"],
        env=environment | {"PYTHONIOENCODING": "ascii"},
        cwd=tmp_path,
        capture_output=True,
        check=True,
    )
    assert done.stdout.startswith(b"N=50")
    assert (tmp_path / "run.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (37.0912, 0.456, "37.09 ± 0.46"),
        (1.034e8, 2.9e6, "(1.034 ± 0.029)e+08"),
        (3.47e-23, 6.7e-25, "(3.470 ± 0.067)e-23"),
        (7091.3, 123.0, "7091 ± 123"),
        (1.51979764, 0.0, "1.519798"),
        (np.nan, np.nan, "NaN"),
    ],
)
def test_a_value_is_written_to_the_digits_of_its_error(value, error, text):
    assert with_error(value, error) == text
