"""What a study found."""

from __future__ import annotations

import itertools
import math
from typing import Any

import attrs
import numpy as np

from spikenet.ensemble.result import Ensemble
from spikenet.model.conditions.quantities import Quantity, asked, total
from spikenet.model.criterion import fate, meaning
from spikenet.model.description.provenance import Record
from spikenet.quasistationary.exact.result import ExactQSD
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.mean_field.result import MeanField
from spikenet.quasistationary.particles.result import ELSEWHERE, ParticleQSD
from spikenet.quasistationary.study.memoryless import FEWEST_DEATHS, Memorylessness
from spikenet.records.trajectory import Trajectory
from spikenet.support.errors import ConvergenceError
from spikenet.support.tables import as_html, with_error

#: The ratios of lifetime to relaxation time from which a network is metastable, and weakly so.
METASTABLE, WEAKLY = 100, 10
#: Below this p-value the tail of the ensemble is taken not to be exponential.
REJECTED = 1e-4
# The means stand for the QSD after so many relaxation times, if so many replicates are left.
_PLATEAU_RELAXATIONS, _PLATEAU_ALIVE = 8, 20
# What is added to the relative error of an estimate that is in doubt.
_DOUBT = 0.3
# Lifetimes disagree beyond so many standard errors; those from 8 runs have long tails.
_DISAGREEMENT = 6
# The distance to the exponential law may visit so many moves, which takes a few seconds.
_DISTANCE_WORK = 2 * 10**9
_NO_SILENCE = (
    "This network cannot fall silent, but its activity may still collapse. To find when, give a "
    "condition that ends the run, such as "
)


@attrs.frozen(eq=False)
class Estimate(Record):
    """A number with its standard error, which is 0 if it is exact and NaN if it is unknown."""

    value: float = math.nan
    stderr: float = math.nan
    method: str = "none"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Study(Record):
    """The result of `study`. The result of a method is None if that method does not apply.

    Attributes
    ----------
    lifetime, relaxation_time
        1/γ and 1/(relaxation rate), each by the most precise method that gave one.
    seed
        Pass it as `rng` to get the same study again.
    notes
        What could not be done, and why.
    """

    seed: int
    trajectory: Trajectory
    lifetime: Estimate = Estimate()
    relaxation_time: Estimate = Estimate()
    exact: ExactQSD | None = None
    particles: ParticleQSD | None = None
    mean_field: MeanField | None = None
    ensemble: Ensemble | None = None
    memorylessness: Memorylessness | None = None
    notes: tuple[str, ...] = ()

    @property
    def law(self) -> QSD | None:
        """The best quasi-stationary distribution that was found."""
        return self.exact or self.particles

    @property
    def ratio(self) -> float:
        """The lifetime in units of the relaxation time."""
        lifetime, relaxation = self.lifetime.value, self.relaxation_time.value
        return lifetime / relaxation if relaxation else lifetime * math.inf

    @property
    def relaxation_is_bound(self) -> bool:
        """Whether `relaxation_time` is only a lower bound, which makes `ratio` an upper bound."""
        if self.relaxation_time.method == "particles" and self.particles:
            return self.particles.relaxation_is_bound
        return self.relaxation_time.method == "ensemble"

    @property
    def plateau(self) -> int | None:
        """The index of a time at which the ensemble has settled to the QSD, or None."""
        if self.ensemble is None or self.memorylessness is None:
            return None
        settled = np.fmax(
            _PLATEAU_RELAXATIONS * self.relaxation_time.value, self.memorylessness.after
        )
        usable = np.flatnonzero(
            (self.ensemble.times >= settled) & (self.ensemble.alive >= _PLATEAU_ALIVE)
        )
        if not len(usable):
            return None
        return int(usable[0 if self.relaxation_time.value > 0 else -1])

    def distance_to_exponential(self) -> float:
        """Return `ExactQSD.distance_to_exponential` for the `exact` result.

        It is NaN if there is no exact result, or if the calculation would take long.
        """
        if self.exact is None or self.exact.underflow or not self.exact.extinction_rate:
            return math.nan
        try:
            return self.exact._distance_to_exponential(None, _DISTANCE_WORK)
        except ConvergenceError:
            return math.nan

    def lifetimes(self) -> list[Estimate]:
        """Return the lifetime 1/γ as found by each method that gives it."""
        return lifetimes(self.exact, self.particles, self.memorylessness)

    def means(self, quantity: Quantity | None = None, /, **fields: Any) -> list[Estimate]:
        """Return the quasi-stationary mean of a quantity or of a count, by each method."""
        quantity = asked(quantity, fields)
        laws = [law for law in (self.exact, self.particles) if law]
        found = [Estimate(law.mean(quantity), law.stderr(quantity), law.method) for law in laws]
        if self.ensemble and (t := self.plateau) is not None:
            mean, error = self.ensemble.mean(quantity)[t], self.ensemble.stderr(quantity)[t]
            found.append(Estimate(float(mean), float(error), "ensemble"))
        if self.mean_field and self.mean_field.exists and self.ensemble:
            found.append(Estimate(self.mean_field.mean(quantity), math.nan, "mean field"))
        return found

    @property
    def verdict(self) -> str:
        """One plain sentence on whether the network is metastable."""
        ratio, criterion = self.ratio, self.trajectory.criterion
        if not self.lifetime.value:
            return f"Not metastable: the network is {fate(criterion)} from the start."
        if self.exact and self.exact.underflow:
            return "Metastable: the network dies in the end, but its lifetime is beyond 1e260."
        if self.lifetime.value == math.inf:
            lost = self._early_deaths()
            on_the_way = f", though {lost:.0%} of the runs die on the way" if lost else ""
            return f"Not metastable but stable: once settled, the network never dies{on_the_way}."
        if not self.exact and self.particles and self.particles.problem.startswith(ELSEWHERE):
            return (
                "Undecided: the network has several long-lived states, and the probability of "
                "each is not known."
            )
        if math.isnan(self.lifetime.value):
            return "Undecided: no death was seen, so the network is either metastable or immortal."
        if ratio == math.inf:
            return "Not metastable: only one state survives, so there is nothing to settle into."
        if math.isnan(ratio):
            return "Undecided: the network dies, but its relaxation time could not be measured."
        times = f"{float(f'{ratio:.2g}'):g} times"
        if self.relaxation_is_bound:
            times = f"up to {times}"
        lives = f"lives {times} as long as it takes to settle"
        if ratio >= WEAKLY and (lost := self._early_deaths()):
            return (
                f"Metastable only if it settles: {lost:.0%} of the runs die on the way, and after "
                f"that the network {lives}."
            )
        if ratio >= METASTABLE and self.memorylessness and self.memorylessness.p_value < REJECTED:
            return f"Undecided: the network {lives}, but its deaths are not exponential."
        if ratio >= METASTABLE:
            return f"Metastable: the network {lives}, so its end is memoryless."
        if ratio >= WEAKLY:
            return (
                f"Weakly metastable: the network {lives}, so its extinction time still depends on "
                "how it started."
            )
        return f"Not metastable: the network only {lives}."

    def __repr__(self) -> str:
        return f"Study({self.verdict})"

    def _repr_html_(self) -> str:
        bound = "at least " if self.relaxation_is_bound else ""
        rows = [("lifetime", e.method, with_error(e.value, e.stderr)) for e in self.lifetimes()]
        if not math.isnan((settling := self.relaxation_time).value):
            rows.append(("relaxation time", settling.method, f"{bound}{settling.value:.3g}"))
        if not math.isnan(distance := self.distance_to_exponential()):
            rows.append(("distance to the exponential law", "exact", f"{distance:.4g}"))
        below = [f"Extinct means {meaning(self.trajectory.criterion)}.", *self.notes]
        return as_html(self.verdict, [("quantity", "method", "value"), *rows], below)

    def _early_deaths(self) -> float:
        """Return the share that dies before it settles, beyond what γ explains; 0 if slight."""
        if self.ensemble is None or self.memorylessness is None:
            return 0.0
        count, expected = self.ensemble.replicates, self.memorylessness.after / self.lifetime.value
        survived, expected = self.memorylessness.at_risk / count, math.exp(-expected)
        noise = 4 * math.sqrt(expected * (1 - expected) / count)
        return 1 - survived / expected if survived < 0.95 * expected - noise else 0.0


def lifetimes(
    exact: ExactQSD | None, particles: ParticleQSD | None, tail: Memorylessness | None
) -> list[Estimate]:
    """Return the estimates of 1/γ that there are."""
    laws = [None if exact and exact.underflow else exact, particles]
    found = [_inverse(w.extinction_rate, w.extinction_rate_stderr, w.method) for w in laws if w]
    if tail and tail.deaths:
        found.append(_inverse(tail.rate, tail.rate / math.sqrt(tail.deaths), "ensemble"))
    return [estimate for estimate in found if not math.isnan(estimate.value)]


def best_lifetime(
    exact: ExactQSD | None, particles: ParticleQSD | None, tail: Memorylessness | None
) -> Estimate:
    """Return the estimate with the smallest relative error. One in doubt needs a clear lead."""
    doubt = {
        "particles": particles is not None and not particles.converged,
        "ensemble": tail is not None and tail.p_value < REJECTED,
    }

    def error(one: Estimate) -> float:
        return one.stderr / one.value + _DOUBT * doubt.get(one.method, False)

    return min(lifetimes(exact, particles, tail), key=error, default=Estimate())


def doubts(estimates: list[Estimate], tail: Memorylessness) -> list[str]:
    """Return notes on what speaks against the lifetimes."""
    notes = [
        f"The lifetimes by {one.method} and {other.method} disagree, beyond their error bars."
        for one, other in itertools.combinations(estimates, 2)
        if abs(one.value - other.value) > _DISAGREEMENT * math.hypot(one.stderr, other.stderr)
    ]
    if tail.p_value < REJECTED:
        notes.append("The ensemble's tail is not exponential, so its lifetime may not be 1/γ.")
    if 0 < tail.deaths < FEWEST_DEATHS:
        low, high = tail.interval
        notes.append(
            f"The ensemble's lifetime rests on too few deaths ({tail.deaths}) for its error bar "
            f"to be trusted: its {tail.confidence:.0%} interval runs from {1 / high:.2g} to "
            f"{1 / low:.2g}."
        )
    return notes


def floor_advice(found: Study) -> list[str]:
    """Suggest a condition for a network that cannot fall silent."""
    law, runs = found.law, found.ensemble
    if found.lifetime.value != math.inf or not isinstance(found.trajectory.criterion, str):
        return []
    if law is None or runs is None or "facilitated" not in law.cells.columns:
        return []
    for name in law.real_fields[:1]:
        return [f'{_NO_SILENCE}criterion="{total(name)} <= {law.mean(total(name)) / 4:.2g}".']
    usual = np.nanmax(np.append(runs.mean(facilitated=True), law.mean(facilitated=True)))
    return [f"{_NO_SILENCE}criterion='count(facilitated=True) <= {int(usual / 4)}'."]


def relaxation_time(
    exact: ExactQSD | None, particles: ParticleQSD | None, notes: list[str]
) -> Estimate:
    """Return the relaxation time from the best solver that has it."""
    if exact:
        try:
            return _inverse(exact.relaxation_rate, 0.0, "exact")
        except ConvergenceError as error:
            notes.append(f"Note that {error}.")
    # Its sampling error is left out, because the error of its approximation is the larger.
    return _inverse(particles.relaxation_rate, math.nan, "particles") if particles else Estimate()


def _inverse(rate: float, error: float, method: str) -> Estimate:
    if not rate:
        return Estimate(math.inf, 0.0, method)
    return Estimate(1 / rate, error / rate / rate, method)
