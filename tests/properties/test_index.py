"""The manual's table of claims names every test of this folder, under its file, and no other."""

import re

from helpers import ROOT


def test_the_manual_lists_exactly_the_tests_that_exist():
    listed = {}
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    for name in re.findall(r"`(test_[\w.]+)`", page):
        if name.endswith(".py"):
            section = listed[name] = set()
        else:
            section.add(name)
    found = {
        path.name: set(re.findall(r"^def (test_\w+)", path.read_text(encoding="utf-8"), re.M))
        for path in ROOT.glob("tests/properties/test_*.py")
        if path.name != "test_index.py"
    }
    assert found
    assert listed == found
