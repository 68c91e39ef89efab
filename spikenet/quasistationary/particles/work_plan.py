"""The particle solver's plan of work: what a round costs, and how many walkers the effort buys.

Work is counted by a model of the cost, never by a clock or by what the machine has, so that one
seed gives one result.
"""

import math
from collections.abc import Sequence

import attrs

from spikenet.quasistationary.particles.resampling import Coordinate
from spikenet.quasistationary.particles.rounds import ROUND
from spikenet.quasistationary.particles.stopping import FEWEST_ROUNDS, rounds_to_settle
from spikenet.support.errors import TooLargeError
from spikenet.support.memory import fits_in_memory

#: An effort of 1 is about this many seconds of one core.
SECONDS = 90.0
# With fewer walkers, the bias of resampling is no longer small beside the error bars.
_FEWEST_WALKERS = 24
# The smallest plan may cost this many times the effort before it is refused.
_OVERRUN = 2
# The most that each step may take of the effort that is left.
_WARM_UP_SHARE, _PILOT_SHARE, _MAIN_SHARE = 0.03, 0.2, 0.9
# The warm-up needs only rough means, which it has after two rounds.
_WARM_UP_WALKERS, _WARM_UP_ROUNDS = 500, 2
# A pilot has up to N levels to fill, and needs only the order of magnitude of γ.
_PILOT_WALKERS_PER_NEURON, _MOST_PILOT_WALKERS = 20, 10_000
# A run wants so many walkers for each factor of e by which death is rare, and so many anyway.
_WALKERS_PER_DEPTH, _USUAL_WALKERS = 250, 2000
# Walkers are given up for longer runs only if so many are left; fewer would miss rare deaths.
_FEWEST_IN_LONG_RUNS = 200
# All walkers stay within what a laptop holds. There are about so many copies of each.
_MOST_BYTES, _COPIES = 2**31, 10
# Nanoseconds, fitted to timings: to resample a walker, and for each byte of its state.
_RESAMPLING, _RESAMPLING_PER_BYTE = 20, 0.375
# The same for each term of a coordinate beyond the first, and for each count in that term.
_TERM, _TERM_PER_COUNT = 5, 0.4


@attrs.frozen(kw_only=True)
class Settings:
    """What the user asks of the solver."""

    seed: int
    precision: float
    effort: float
    runs: int


class Budget:
    """The work that is left, in seconds of one core. A `cost` is that of one walker's round."""

    def __init__(self, size: int, walker_bytes: int, settings: Settings) -> None:
        """Plan for a network of `size` neurons."""
        self._settings, self._size, self._left = settings, size, settings.effort * SECONDS
        self._resampling = _RESAMPLING + _RESAMPLING_PER_BYTE * walker_bytes
        self._bytes = _COPIES * walker_bytes * settings.runs

    def cost(self, moving: float, coordinates: Sequence[Coordinate]) -> float:
        """Return the seconds of a walker's round, given the nanoseconds of each of its moves."""
        further_terms = sum(len(coordinate.offsets) for coordinate in coordinates) - 1
        sorting = further_terms * (_TERM + _TERM_PER_COUNT * len(coordinates[0].weights[0]))
        return ROUND * (moving + self._resampling + sorting) * 1e-9

    def spend(self, seconds: float) -> None:
        """Note work that was done."""
        self._left -= seconds

    def covers(self, seconds: float) -> bool:
        """Say whether so much work is left."""
        return self._left >= seconds

    def require_enough(self, cost: float, cheaper: str) -> None:
        """Refuse an effort that is far from buying the smallest plan."""
        least = cost * _FEWEST_WALKERS * self._settings.runs * FEWEST_ROUNDS / SECONDS / _OVERRUN
        if least > self._settings.effort:
            # Rounded up, so that the effort which is named does suffice.
            digit = 10.0 ** (math.floor(math.log10(least)) - 1)
            raise TooLargeError(
                f"the particle solver needs an effort of at least "
                f"{math.ceil(least / digit) * digit:.2g} for this network, not "
                f"{self._settings.effort:g}. Raise effort, or use {cheaper}"
            )

    def warm_up_walkers(self, cost: float) -> int:
        """Return the size of the run that looks for the network's usual state."""
        return self._walkers(_WARM_UP_WALKERS, _WARM_UP_SHARE, _WARM_UP_ROUNDS * cost)

    def pilot_walkers(self, cost: float, rounds: int) -> int:
        """Return the size of the pilots, which make so many rounds in all."""
        wanted = min(_PILOT_WALKERS_PER_NEURON * self._size, _MOST_PILOT_WALKERS)
        return self._walkers(wanted, _PILOT_SHARE, rounds * cost)

    def main_walkers(
        self, cost: float, depth: float, multiple: float, slowest_rounds: float
    ) -> int:
        """Return the size of the runs that count.

        `depth` is −log of the loss in an interval. It asks for a number of walkers, of which the
        runs want this `multiple`. `slowest_rounds` is the time of the slowest change: a slow model
        needs long runs, which fewer walkers may make affordable.
        """
        wanted = multiple * max(_WALKERS_PER_DEPTH * depth, _USUAL_WALKERS)
        cost *= self._settings.runs
        usual = self._walkers(wanted, _MAIN_SHARE, FEWEST_ROUNDS * cost)
        fewer = self._walkers(wanted, _MAIN_SHARE, rounds_to_settle(slowest_rounds) * cost)
        return min(usual, fewer) if fewer >= _FEWEST_IN_LONG_RUNS else usual

    def _walkers(self, wanted: float, share: float, seconds_each: float) -> int:
        most = min(wanted, share * self._left / seconds_each, _MOST_BYTES / self._bytes)
        walkers = max(int(most), _FEWEST_WALKERS)
        fits_in_memory(f"{self._settings.runs} runs of {walkers:,} walkers", walkers * self._bytes)
        return walkers
