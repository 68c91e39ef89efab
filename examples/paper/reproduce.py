"""Make every figure and table of the paper, and the figures that go beyond it."""

import importlib
from pathlib import Path

import common
import tables
import time_scales


def main(arguments=None):
    """Run every script, and return the figures by name."""
    chosen = common.options(__doc__, arguments)
    tables.write(chosen)
    numbered = sorted(path.stem for path in Path(__file__).parent.glob("fig*.py"))
    figures = {
        name: common.save(importlib.import_module(name).draw, chosen)
        for name in (*numbered, "matrix", "roots", "time_scales")
    }
    time_scales.write(chosen)
    return figures


if __name__ == "__main__":
    main()
