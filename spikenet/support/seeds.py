"""Turn the `rng` keyword into one integer, which a result can record and a user can pass back."""

import secrets
from collections.abc import Sequence

import numpy as np

from spikenet.support import validate

Rng = (
    int
    | Sequence[int]
    | np.random.Generator
    | np.random.BitGenerator
    | np.random.SeedSequence
    | None
)


def seed_from(rng: Rng) -> int:
    """Return the seed: the number itself, a draw from a generator, or fresh entropy for None."""
    if rng is None:
        return secrets.randbits(128)
    sources = np.random.Generator | np.random.BitGenerator | np.random.SeedSequence
    if isinstance(rng, list | tuple) or np.ndim(rng):  # type: ignore[arg-type]
        rng = [validate.whole("rng", word) for word in rng]  # type: ignore[union-attr]
    elif not isinstance(rng, sources):
        return validate.whole("rng", rng)
    return int.from_bytes(np.random.default_rng(rng).bytes(16), "little")


def stream(seed: int, *index: int) -> np.random.SeedSequence:
    """Return the independent stream at an index, whatever streams were asked for before."""
    return np.random.SeedSequence(seed, spawn_key=index)
