"""Anderson's extrapolation of a fixed-point iteration on positive vectors.

It works on logarithms, so entries stay positive and the smallest counts as much as the largest.
"""

import numpy as np

from spikenet.quasistationary.exact.solver.gauss_seidel import FLOOR, TINY
from spikenet.support.array_types import Floats

#: The number of earlier steps that are combined.
_MEMORY = 12
#: Steps that change a logarithm by more than this are too far from linear to learn from, and no
#: extrapolation goes further.
_LINEAR = 1.0


class Anderson:
    """Remembers the latest steps, and finds the mixture of them that would change least."""

    def __init__(self) -> None:
        self._last: tuple[Floats, Floats] | None = None
        self._moved: list[Floats] = []
        self._turned: list[Floats] = []

    def extrapolate(self, before: Floats, after: Floats) -> Floats:
        """Return where to go on from, given that the iteration took `before` to `after`."""
        step = _log_ratio(after, before)
        last, self._last = self._last, (after.copy(), step)
        if np.abs(step).max() > _LINEAR:
            self._last, self._moved, self._turned = None, [], []
        if last is None or self._last is None:
            return after
        turn = step - last[1]
        length = np.linalg.norm(turn) or 1.0
        self._turned = [*self._turned[1 - _MEMORY :], turn / length]
        self._moved = [*self._moved[1 - _MEMORY :], _log_ratio(after, last[0]) / length]
        turned = np.array(self._turned)
        mixture = np.linalg.lstsq(turned @ turned.T, turned @ step, rcond=1e-13)[0]
        jump = -mixture @ np.array(self._moved)
        jump /= max(np.abs(jump).max() / _LINEAR, 1.0)
        return np.asarray(np.maximum(after * np.exp(jump), TINY))


def _log_ratio(one: Floats, other: Floats) -> Floats:
    with np.errstate(over="ignore", divide="ignore"):
        return np.asarray(np.log(np.maximum(one, FLOOR) / np.maximum(other, FLOOR)))
