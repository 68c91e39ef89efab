"""`first_passage`: which of several goals a network meets first, and how soon."""

from __future__ import annotations

import contextlib
import functools
import math
import operator
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.ensemble.chunks import run_all
from spikenet.ensemble.request import Request
from spikenet.ensemble.sums.errors import share_stderr, standard_error
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.lumping.chain import MAX_STATES, Chain
from spikenet.lumping.tables.derive_table import MAX_CELLS
from spikenet.lumping.tables.end_rule import ALIVE, EXTINCT, Ending, outcomes_of
from spikenet.model.conditions.logic import Condition, Joined
from spikenet.model.conditions.parser import read_condition
from spikenet.model.criterion import Criterion, CriterionLike, meaning
from spikenet.model.description.provenance import Result
from spikenet.model.network import Network, warn_of_spikes_in_flight
from spikenet.quasistationary.exact.living_states import ReachedLivingStates, too_large, unit_rate
from spikenet.quasistationary.solver_choice import AUTO_STATES, affordable_states, small_chain
from spikenet.quasistationary.study.ensemble_plan import events_without_table, start_rate
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ConvergenceError, NotLumpableError, TooLargeError
from spikenet.support.memory import fits_in_memory
from spikenet.support.seeds import Rng, seed_from
from spikenet.support.tables import Rows, aligned, as_html, with_error
from spikenet.support.workers import Workers

# Unless told otherwise, replicates run for at most so many events in all: some minutes' worth.
# Without a table, so many times those of a study. Each may take so many events for each neuron.
_EVENTS, _LONGER, _EVENTS_PER_NEURON = 1e10, 30, 1000


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Race(Result):
    """The result of `first_passage`: how likely each goal, or extinction, is to come first.

    Attributes
    ----------
    goals
        The condition of each goal, by name, in the order in which the goals are tested.
    method, replicates
        Either ``"exact"`` and 0, or ``"replicate"`` and the number of replicates.
    probabilities, stderrs
        For each goal and for ``"extinct"``, the probability that it comes first, and the standard
        error of that probability.
    undecided
        The probability that neither a goal nor extinction ever comes. With replicates, it is the
        fraction that had reached neither by the time `until`.
    mean_time, mean_time_stderr
        The mean time until a goal or extinction is reached, and its standard error. If `undecided`
        is not 0, the mean time is infinite for the exact method and NaN for replicates.
    ties
        For each goal, the probability that it wins only because of the order of the goals: a goal
        that is listed later is reached at the same moment. It is empty if the result comes from an
        older file, which does not hold the ties.
    """

    goals: dict[str, Condition]
    method: str
    replicates: int
    probabilities: dict[str, float]
    stderrs: dict[str, float]
    undecided: float
    mean_time: float
    mean_time_stderr: float
    ties: dict[str, float] = attrs.field(factory=dict)

    @property
    def tie(self) -> float:
        """The probability that several goals are reached at once; NaN if an older file lacks it."""
        if not self.ties and len(self.goals) > 1:
            return math.nan
        return math.fsum(self.ties.values())

    @property
    def tie_stderr(self) -> float:
        """The standard error of `tie`."""
        if math.isnan(self.tie):
            return math.nan
        if len(self.goals) == 1 or not any(self.stderrs.values()):
            return 0.0
        return float(share_stderr(np.array(self.tie), self.replicates))

    @property
    def notes(self) -> list[str]:
        """Sentences that say how ties affect the probabilities."""
        if math.isnan(self.tie):
            return ["Ties were not counted. A tie went to the goal that is listed first."]
        if not self.tie:
            return []
        return [
            f"The probability of a tie is {with_error(self.tie, self.tie_stderr)}. "
            "A tie goes to the goal that is listed first."
        ]

    def rows(self) -> Rows:
        """Return the table as text, with its headings first."""
        meanings = {**self.goals, "extinct": meaning(self.criterion)}
        rows = [
            (name, with_error(share, self.stderrs[name]), str(meanings[name]))
            for name, share in self.probabilities.items()
        ]
        if self.undecided:
            rows.append(("undecided", with_error(self.undecided), ""))
        return [("first", "probability", "meaning"), *rows]

    @property
    def summary(self) -> str:
        """The method and the mean time, in one line."""
        method = f"{self.replicates:,} replicates" if self.replicates else "exact"
        time = with_error(self.mean_time, self.mean_time_stderr)
        return f"Race(N={self.size}, {method}, mean time {time})"

    def __repr__(self) -> str:
        return "\n".join([self.summary, *aligned(self.rows()), *self.notes])

    def _repr_html_(self) -> str:
        return as_html(self.summary, self.rows(), self.notes)


@attrs.frozen(kw_only=True)
class _Found:
    """What one of the methods found."""

    #: For each outcome of the `Ending`: its probability, or how many of the replicates had it.
    weights: Floats | Ints
    undecided: float
    mean_time: float
    mean_time_stderr: float = 0.0
    replicates: int = 0
    seed: int | None = None
    #: Whether the weights have a sampling error. They have none if the start decides the race.
    uncertain: bool = False


def first_passage(
    network: Network,
    goals: Mapping[str, Condition | str],
    method: str = "auto",
    *,
    criterion: CriterionLike = None,
    replicates: int = 10_000,
    until: float | None = None,
    rng: Rng = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    max_states: int = MAX_STATES,
    max_sweeps: int | None = None,
    max_cells: int = MAX_CELLS,
) -> Race:
    """Return the probability that each goal, or extinction, comes first, and the mean time to it.

    Parameters
    ----------
    network
        The network, in the state from which the race begins.
    goals
        A dict that maps names to conditions. The goals are tested at the start and after each
        event. They are tested in the order given, and before the test for extinction. The result's
        `tie` is the probability that several goals are reached at once, so that their order
        decides.
    method
        ``"exact"``, ``"replicate"`` or ``"auto"``. The last chooses the exact method if that takes
        only seconds.
    criterion
        What extinct means, as in `replicate`.
    replicates, until, rng, workers, executor, progress
        These are for ``method="replicate"``, and all but `until` are as in `replicate`. A replicate
        that is still undecided at the time `until` is stopped, with a warning. By default `until`
        is chosen so that the work takes minutes at most.
    max_states, max_sweeps, max_cells
        As in `qsd`.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> race = sn.first_passage(net, {"spike": sn.count(potential=0) >= 1}, criterion="silent")
    >>> round(race.probabilities["spike"], 9), round(race.mean_time, 9)
    (1.0, 0.02)
    """
    if method not in ("auto", "exact", "replicate"):
        raise ValueError(f"method must be 'auto', 'exact' or 'replicate', not {method!r}")
    count = validate.whole("replicates", replicates, 1)
    seed, pool = seed_from(rng), Workers(workers, executor)
    end = None if until is None else validate.positive("until", until)
    states = validate.whole("max_states", max_states)
    sweeps = None if max_sweeps is None else validate.whole("max_sweeps", max_sweeps, least=1)
    analysis = Analysis(network, validate.whole("max_cells", max_cells))
    warn_of_spikes_in_flight(network)
    named, rule = _goals(goals, network), analysis.criterion(criterion)
    ending = Ending(rule, _with_ties(list(named.values())))
    found = None
    if method == "exact":
        found = _exactly(analysis.chain(states), ending, states, sweeps)
    elif method == "auto":
        with contextlib.suppress(NotLumpableError, TooLargeError, ConvergenceError):
            if chain := small_chain(analysis, states):
                most = affordable_states(chain, min(AUTO_STATES, states))
                found = _exactly(chain, ending, most, sweeps)
    if found and end:
        validate.warn("until is only for method='replicate': the exact method has no time limit")
    if found is None:
        fits_in_memory(f"{count:,} replicates", 32 * count)
        times = np.array([end or _horizon(analysis, count)])
        request = Request(times, seed, False, ending, replicates=count)
        found = _by_replicates(run_all(analysis, request, pool, None, progress)[1], request)
    return _race(analysis, rule, named, found)


class _Tie(Joined):
    """The condition that a goal holds together with a later one."""

    def _can_hold(self, span: Any) -> bool:
        # A user's condition is refused if it can never hold, but goals may well exclude each other.
        return True

    def named(self, cells: Any) -> Condition:
        return _Tie(self.sign, tuple(part.named(cells) for part in self.parts))


def _with_ties(goals: list[Condition]) -> tuple[Condition, ...]:
    """Put before each goal but the last the condition that it holds together with a later one.

    Every engine reports the first condition that holds, so all of them count ties in this way.
    """
    conditions: list[Condition] = []
    for place, goal in enumerate(goals):
        if later := goals[place + 1 :]:
            conditions.append(_Tie("&", (goal, functools.reduce(operator.or_, later))))
        conditions.append(goal)
    return tuple(conditions)


def _race(analysis: Analysis, rule: Criterion, goals: dict[str, Condition], found: _Found) -> Race:
    """Return the result, in which each goal has its ties and its lone wins together."""
    weights = iter(found.weights[EXTINCT + 1 :].tolist())
    last, total = list(goals)[-1], found.replicates or 1
    probabilities, ties = {}, {}
    for name in goals:
        tied = 0 if name == last else next(weights)
        ties[name], probabilities[name] = tied / total, (tied + next(weights)) / total
    probabilities["extinct"] = float(found.weights[EXTINCT]) / total
    stderrs = dict.fromkeys(probabilities, 0.0)
    if found.uncertain:
        stderrs = {
            name: float(share_stderr(np.array(p), total)) for name, p in probabilities.items()
        }
    return Race(
        model=analysis.description,
        criterion=rule,
        seed=found.seed,
        goals=goals,
        method="replicate" if found.replicates else "exact",
        replicates=found.replicates,
        probabilities=probabilities,
        stderrs=stderrs,
        ties=ties,
        undecided=found.undecided,
        mean_time=found.mean_time,
        mean_time_stderr=found.mean_time_stderr,
    )


def _goals(goals: Any, network: Network) -> dict[str, Condition]:
    if not isinstance(goals, Mapping) or not goals:
        raise TypeError(
            "goals must be a dict of named conditions, such as "
            f"{{'lit': count(potential=2) >= 6}}, not {goals!r}"
        )
    found, cells = {}, network.described_cells()[0]
    for name, goal in goals.items():
        if not isinstance(name, str) or name in ("extinct", "undecided"):
            raise ValueError(
                f"a goal needs a name other than 'extinct' and 'undecided', not {name!r}"
            )
        if not isinstance(goal, Condition | str):
            raise TypeError(
                f"the goal {name!r} must be a condition such as count(potential=2) >= 6, not "
                f"{goal!r}"
            )
        found[name] = (read_condition(goal) if isinstance(goal, str) else goal).named(cells)
    return found


def _exactly(chain: Chain, ending: Ending, most: int, sweeps: int | None) -> _Found:
    ending, start = ending.checked(chain.table, chain.start), chain.start[:, None]
    outcome = outcomes_of(ending.rule(chain.table, chain.start, chain.parameters), start)[0]
    shares, never, time = np.eye(EXTINCT + 1 + len(ending.goals))[outcome], 0.0, 0.0
    if outcome == ALIVE:
        try:
            living = ReachedLivingStates(chain, ending, start, most, sweeps)
        except TooLargeError as error:
            raise too_large(chain, error, "method='replicate'") from None
        shares, never, time = living.chain.outcomes(int(living.places(start)[0]), living.ways)
    # This takes out what the solver's last digits left.
    total = shares.sum() + never
    mean_time = time / unit_rate(chain.table)
    return _Found(weights=shares / total, undecided=float(never / total), mean_time=mean_time)


def _by_replicates(totals: Totals, request: Request) -> _Found:
    times, count = totals.joined("deaths"), request.replicates
    outcomes = EXTINCT + 1 + len(request.ending.goals)
    counts = np.bincount(totals.joined("outcomes"), minlength=outcomes)
    if undecided := float(counts[ALIVE] / count):
        validate.warn(
            f"{undecided:.3g} of the replicates are undecided at time {request.times[0]:.3g}, so "
            "the probabilities are lower bounds and the mean time is unknown. Raise until"
        )
    return _Found(
        weights=counts,
        undecided=undecided,
        mean_time=math.nan if undecided else float(times.mean()),
        mean_time_stderr=math.nan if undecided or count < 2 else standard_error(times),
        replicates=count,
        seed=request.seed,
        uncertain=bool(times.any()),
    )


def _horizon(analysis: Analysis, replicates: int) -> float:
    """Return the time at which a replicate is given up, unless the user names one."""
    network = analysis.network
    try:
        events, rate = _EVENTS, network.size * float(analysis.one_cell.table.cell_rates.max())
    except NotLumpableError:
        compiled = analysis.refusal("compiled") is None
        events = _LONGER * events_without_table(network, compiled=compiled)
        rate = start_rate(network)
    return max(events / replicates, _EVENTS_PER_NEURON * network.size) / (rate or 1.0)
