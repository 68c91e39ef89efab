"""The formulas of the paper's model. They are written without the hooks, so they can check them.

The head counts z have the shape (θ+1, 2): ``z[u, f]`` neurons have potential u and facilitation f.
The functions that test for a region also take many head counts at once, in an array of shape (...,
θ+1, 2).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spikenet.support import validate
from spikenet.support.array_types import Ints

#: The three parts of R, in the order of the numbers that `region` returns.
REGIONS = ("R*", "R′ without A", "A")


def head_counts(z: ArrayLike, name: str = "z", *, stack: bool = False) -> Ints:
    """Return z as an array, after checking that it holds valid head counts."""
    counts = np.asarray(validate.bare(name, z))
    counts = counts if counts.dtype.kind == "i" else validate.whole_array(name, counts)
    ranked = counts.ndim == 2 or (stack and counts.ndim > 2)
    if not ranked or counts.shape[-1] != 2 or not counts.shape[-2]:
        raise ValueError(f"{name} must have shape (threshold + 1, 2), not {counts.shape}")
    validate.whole(f"each count of {name}", counts.min(initial=0))
    return counts


def efficient_spike(z: ArrayLike) -> Ints:
    """π: a neuron at (θ, 1) spikes, and all the others rise one level. Its rate is β·z[θ, 1]."""
    rest = _without(z, -1, 1)
    after = np.zeros_like(rest)
    after[1:] = rest[:-1]
    after[-1] += rest[-1]
    after[0, 1] += 1
    return after


def inefficient_spike(z: ArrayLike) -> Ints:
    """π*: a neuron at (θ, 0) spikes and moves to (0, 1). Its rate is β·z[θ, 0]."""
    after = _without(z, -1, 0)
    after[0, 1] += 1
    return after


def loss(z: ArrayLike, level: int) -> Ints:
    """π†_i: a neuron at (i, 1) loses its facilitation. Its rate is λ·z[i, 1]."""
    after = _without(z, _level(level, head_counts(z)), 1)
    after[level, 0] += 1
    return after


def in_a(z: ArrayLike, level: int | None = None) -> Any:
    """Test whether z lies in the doomed region A or, with a `level` i, in its part A_i.

    For i ≥ 1, the part A_i holds the states with at most θ − i facilitated neurons at potential i
    or above. A_0 holds the states with at most θ neurons that are facilitated or at threshold.
    """
    counts = head_counts(z, stack=True)
    threshold = counts.shape[-2] - 1
    above = np.cumsum(counts[..., ::-1, 1], axis=-1)[..., ::-1]
    above[..., 0] += counts[..., threshold, 0]
    parts = above <= threshold - np.arange(threshold + 1)
    return parts.any(axis=-1) if level is None else parts[..., _level(level, counts)][()]


def in_d(z: ArrayLike) -> Any:
    """Test for D, where nothing can happen: no neuron is at threshold, and none is facilitated."""
    counts = head_counts(z, stack=True)
    return (counts[..., -1, 0] == 0) & ~counts[..., 1].any(axis=-1)


def in_r_prime(z: ArrayLike) -> Any:
    """Test for R′, where some level below threshold is empty."""
    return ~head_counts(z, stack=True)[..., :-1, :].any(axis=-1).all(axis=-1)


def in_r_star(z: ArrayLike) -> Any:
    """Test for R*, the support of the quasi-stationary distribution: neither A nor R′."""
    return ~in_a(z) & ~in_r_prime(z)


def region(z: ArrayLike) -> NDArray[np.int8]:
    """Return the region in which z lies, as an index into `REGIONS`."""
    return np.where(in_a(z), 2, in_r_prime(z)).astype(np.int8)


def _level(level: int, counts: Ints) -> int:
    if validate.whole("level", level) >= counts.shape[-2]:
        raise ValueError(f"level must be at most threshold={counts.shape[-2] - 1}, not {level}")
    return int(level)


def _without(z: ArrayLike, level: int, facilitated: int) -> Ints:
    counts = np.array(head_counts(z), dtype=np.int64)
    if not counts[level, facilitated]:
        raise ValueError(
            f"no neuron is at ({level % len(counts)}, {facilitated}) to make this move"
        )
    counts[level, facilitated] -= 1
    return counts
