"""Enumerate the 3.5 million head counts of (N, θ) = (50, 2): time and peak memory.

The target is about 10 seconds and 1.5 GB for the states and the generator together.
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np

import spikenet as sn

sys.path.insert(0, str(Path(__file__).parents[1]))
from helpers import paper_network

SAMPLE = 2000


def measure(name, function):
    """Print what a call costs, and return its CPU time."""
    wall, cpu = time.perf_counter(), time.process_time()
    function()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    # macOS counts in bytes, and Linux in kibibytes.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(f"{name:<28} {wall:6.2f} s, {cpu:6.2f} s of CPU, peak so far {peak:.2f} GB")
    return cpu


def check_rows(chain):
    """Rebuild some rows of the generator state by state, without the vectorised code."""
    q = chain.generator
    for rank in np.random.default_rng(0).integers(chain.size, size=SAMPLE).tolist():
        z, row = chain.unrank(rank), {}
        for move in chain.moves(z):
            if (target := chain.rank(move.target)) != rank:
                row[target] = row.get(target, 0) + move.rate
                row[rank] = row.get(rank, 0) - move.rate
        entries = slice(q.indptr[rank], q.indptr[rank + 1])
        assert row == dict(zip(q.indices[entries].tolist(), q.data[entries].tolist(), strict=True))
        assert np.array_equal(z, chain.states[rank])


def main():
    chain = sn.lump(paper_network(50, 2, 5))
    total = measure("states", lambda: chain.states) + measure("generator", lambda: chain.generator)
    print(f"{chain.size:,} states and {chain.generator.nnz:,} entries in {total:.1f} s of CPU")
    slow = measure(f"{SAMPLE:,} rows, state by state", lambda: check_rows(chain))
    print(f"state by state / vectorised, per row = {slow / SAMPLE / (total / chain.size):.0f}")


if __name__ == "__main__":
    main()
