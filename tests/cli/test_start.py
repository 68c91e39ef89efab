"""The command compiles once, and also works where it cannot keep what it compiled."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import spikenet as sn


def run(line, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-X", "utf8", "-m", "spikenet", *line.split()]
    return subprocess.check_output(
        command, cwd=folder, env=inherited | environment, encoding="utf-8"
    )


@pytest.mark.slow
def test_a_second_start_compiles_nothing(tmp_path):
    line = "study -N 5 --theta 1 --lambda 4 --effort 0.005 --replicates 100 --seed 1"
    cache = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    assert "data saved" in run(line, tmp_path, **cache)
    log = run(line, tmp_path, **cache)
    assert "data loaded" in log
    assert "data saved" not in log


@pytest.mark.slow
def test_an_install_with_no_folder_to_write_in(tmp_path):
    # Permissions do not bind the superuser, so a file stands where each cache folder would be.
    package = tmp_path / "spikenet"
    shutil.copytree(Path(sn.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for path in package.rglob("__init__.py"):
        (path.parent / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(home))
    line = "qsd -N 5 --theta 1 --lambda 4 --json"
    # With a cache anywhere, numba's log would spoil the JSON.
    printed = run(line, tmp_path, NUMBA_DEBUG_CACHE="1", **nowhere)
    assert json.loads(printed)["extinction_rate"] == pytest.approx(1.5197976369)
