import json
import sys

import pytest

from spikenet.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder, check its status, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(line, status=0):
        found = main(line.split())
        printed = capsys.readouterr()
        assert found == status, printed.err
        if status:
            assert (printed.out, printed.err.count("\n")) == ("", 1)
            return printed.err
        if "--json" in line:
            return json.loads(printed.out, parse_constant=pytest.fail)
        return printed.out

    return run
