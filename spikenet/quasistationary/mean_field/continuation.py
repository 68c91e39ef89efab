"""Follow a curve of fixed points along a parameter, also where it turns back at a fold.

A *position* on the curve holds the logarithms of the rates of the active channels, scaled, and
last the place of the parameter in its range. Each step goes on along the previous one. It then
holds still the coordinate that changes fastest, and solves for the others. Near a fold that
coordinate is a rate, so the parameter is free to turn back.
"""

import functools
import itertools

import attrs
import numpy as np
from scipy import optimize

from spikenet.quasistationary.mean_field.balance import Balance
from spikenet.quasistationary.mean_field.family import Family
from spikenet.quasistationary.mean_field.fixed_points import (
    FixedPoint,
    fixed_point,
    has_negative_counts,
)
from spikenet.support.array_types import Bools, Floats

#: A position holds the logarithms of the rates divided by this, so that they weigh like the place.
LOG_SCALE = 8.0
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 1e-3, 1e-9, 0.25
# One step changes the place and the firing rate by at most this share of their ranges, and turns
# by at most this angle.
_MOST_CHANGE, _MOST_TURN = 0.025, 0.2
_MOST_POINTS = 3000
# A fading channel is faint below this share of the rate of one neuron. Its curve then ends if the
# whole network spikes as rarely, or if the parameter's part in a step is below the second number.
_SILENT, _UPRIGHT = 1e-6, 1e-4


@attrs.frozen(eq=False)
class Sample:
    """A fixed point on a curve. Its `kind` is "fold", "hopf", "crossing" (of two curves) or ""."""

    position: Floats
    point: FixedPoint
    kind: str = ""

    @property
    def growth_rate(self) -> float:
        """The largest real part of an eigenvalue, which is negative at a stable point."""
        return float(self.point.eigenvalues.real.max(initial=-np.inf))


class _LostError(ArithmeticError):
    """No fixed point was found where the curve should be."""


class Tracer:
    """Follows the curves on which some given channels are active.

    Attributes
    ----------
    lost_at
        The places at which a curve had to be left, although it seemed to go on.
    """

    def __init__(self, family: Family, active: Bools, top_firing_rate: float) -> None:
        self._family, self._active, self._top_firing_rate = family, active, top_firing_rate
        self._ends = family.sampled[0], family.sampled[-1]
        self._balance = functools.lru_cache(maxsize=4)(self._new_balance)
        self.lost_at: list[float] = []

    def curve(self, seed: Floats) -> list[Sample]:
        """Return the whole curve through a position, with its folds and Hopf points."""
        first, along = self._sample(seed), self._tangent(seed)
        samples = self._follow(first, along)
        if samples[-1] is not first or len(samples) == 1:
            samples = self._follow(first, -along)[:0:-1] + samples
        return self._with_hopf_points(self._with_folds(samples))

    def _follow(self, first: Sample, heading: Floats) -> list[Sample]:
        """Go one way from a sample, until the curve ends or is back at that sample."""
        samples, step = [first], _FIRST_STEP
        while not self._is_end(samples, heading):
            if step < _SHORTEST_STEP or len(samples) > _MOST_POINTS:
                self.lost_at.append(float(samples[-1].position[-1]))
                break
            last = samples[-1]
            try:
                found = self._step(last.position, heading, step)
            except _LostError:
                step /= 2
                continue
            move = found.position - last.position
            direction = move / np.linalg.norm(move)
            turn = float(np.arccos(np.clip(direction @ heading, -1, 1)))
            rise = abs(found.point.firing_rate - last.point.firing_rate) / self._top_firing_rate
            strain = max(turn / _MOST_TURN, abs(move[-1]) / _MOST_CHANGE, rise / _MOST_CHANGE)
            # A very short step may turn sharply, so that the curve can pass a corner.
            if strain > 1.5 and step > 1e-6:
                step /= 2
                continue
            if has_negative_counts(found.point.means):
                break
            if len(samples) > 3 and is_between(first.position, last.position, found.position):
                return [*samples, first]
            samples.append(found)
            heading, step = direction, min(step / max(strain, 0.5), _LONGEST_STEP)
        return samples

    def _is_end(self, samples: list[Sample], heading: Floats) -> bool:
        """Say whether the curve leaves the range here, or runs into silence on some channel."""
        position, point = samples[-1].position, samples[-1].point
        if position[-1] == self._ends[int(heading[-1] > 0)]:
            return True
        balance = self._balance(float(position[-1]))
        fading = heading[:-1] < 0
        silent = point.firing_rate * balance.size < _SILENT * balance.equation.intensities.max()
        faint = position[:-1] * LOG_SCALE < balance.highest + np.log(_SILENT / balance.size)
        upright = abs(heading[-1]) < _UPRIGHT
        return bool((fading & faint).any() and (silent or upright))

    def _step(self, position: Floats, heading: Floats, step: float) -> Sample:
        guess = position + step * heading
        place = np.clip(guess[-1], *self._ends)
        if place == guess[-1]:
            return self._sample(self._solve(guess, int(np.abs(heading).argmax())))
        guess = position + (place - position[-1]) / heading[-1] * heading
        return self._sample(self._solve(np.append(guess[:-1], place), len(guess) - 1))

    def _solve(self, guess: Floats, held: int) -> Floats:
        """Return the position on the curve that shares one coordinate with a guess."""
        free, position = np.arange(len(guess)) != held, guess.copy()

        def excess(values: Floats) -> Floats:
            position[free] = values
            return self._excess(position)[0]

        if held == len(guess) - 1:
            log_rates = self._balance(float(guess[-1])).root_near(guess[:-1] * LOG_SCALE)
            if log_rates is None:
                raise _LostError
            return np.append(log_rates / LOG_SCALE, guess[-1])
        # The solver's first steps scale with the unknowns, so these must not be near 0.
        found = optimize.root(lambda values: excess(values - 1), guess[free] + 1, tol=1e-13)
        position[free] = found.x - 1
        inside = self._ends[0] <= position[-1] <= self._ends[1]
        if not inside or not self._balance(float(position[-1])).holds_at(position[:-1] * LOG_SCALE):
            raise _LostError
        return position

    def _excess(self, position: Floats) -> tuple[Floats, Floats]:
        place = float(np.clip(np.nan_to_num(position[-1]), *self._ends))
        return self._balance(place).excess(position[:-1] * LOG_SCALE)

    def _tangent(self, position: Floats) -> Floats:
        """Return a unit vector along the curve."""
        if len(position) == 1:
            return np.ones(1)
        excess, slopes = self._excess(position)
        nudge = 1e-8 if position[-1] < 0.5 else -1e-8
        beside = self._excess(np.append(position[:-1], position[-1] + nudge))[0]
        derivative = np.column_stack([slopes * LOG_SCALE, (beside - excess) / nudge])
        tangent = np.linalg.svd(derivative)[2][-1]
        return np.asarray(tangent if tangent[-1] >= 0 else -tangent)

    def _with_folds(self, samples: list[Sample]) -> list[Sample]:
        """Put the fold in the place of each sample at which the parameter turns back."""
        result = list(samples)
        closed = len(samples) > 1 and samples[0] is samples[-1]
        for k in range(0 if closed else 1, len(samples) - 1):
            before, after = samples[k - 1 if k else -2].position, samples[k + 1].position
            here = samples[k].position
            if (here[-1] - before[-1]) * (after[-1] - here[-1]) >= 0:
                continue
            # Where two curves cross, one may turn back too, but there this sign stays the same.
            if self._determinant(before) * self._determinant(after) < 0:
                result[k] = self._zero_between(before, after, "fold") or samples[k]
        if closed:
            # Start the loop at a fold, so that no branch is cut in two at the seed.
            first = next((k for k, sample in enumerate(result) if sample.kind), 0)
            result = result[first:-1] + result[: first + 1]
        return result

    def _with_hopf_points(self, samples: list[Sample]) -> list[Sample]:
        """Add the points between the folds at which the stability changes."""
        result = samples[:1]
        for one, other in itertools.pairwise(samples):
            changes = one.point.stable != other.point.stable and not one.kind and not other.kind
            if changes and (found := self._zero_between(one.position, other.position, "hopf")):
                oscillates = found.point.eigenvalues[0].imag != 0
                result.append(found if oscillates else attrs.evolve(found, kind="crossing"))
            result.append(other)
        return result

    def _zero_between(self, one: Floats, other: Floats, kind: str) -> Sample | None:
        """Find where the determinant is 0, for a fold, or else where the growth rate is."""
        move = np.abs(other - one)
        held = int(move[:-1].argmax() if kind == "fold" else move.argmax())

        def position(share: float) -> Floats:
            return self._solve(one + share * (other - one), held)

        def test(share: float) -> float:
            if kind == "fold":
                return self._determinant(position(share))
            return self._sample(position(share)).growth_rate

        try:
            if not test(0) * test(1) <= 0:
                return None  # The change of sign was rounding.
            return self._sample(position(optimize.brentq(test, 0, 1, xtol=1e-9)), kind)
        except _LostError:
            self.lost_at.append(float(one[-1]))
            return None

    def _determinant(self, position: Floats) -> float:
        return float(np.linalg.det(self._excess(position)[1]))

    def _sample(self, position: Floats, kind: str = "") -> Sample:
        balance = self._balance(float(position[-1]))
        return Sample(
            position, fixed_point(balance, balance.counts(position[:-1] * LOG_SCALE)), kind
        )

    def _new_balance(self, place: float) -> Balance:
        return Balance(self._family.equation(place), self._active, self._family.start)


def is_between(position: Floats, one: Floats, other: Floats) -> bool:
    """Say whether a position lies on the short piece of curve between two others."""
    move = other - one
    share = np.clip((position - one) @ move / max(float(move @ move), 1e-300), 0, 1)
    gap = np.linalg.norm(one + share * move - position)
    return bool(gap <= 0.1 * np.linalg.norm(move) + 1e-7)
