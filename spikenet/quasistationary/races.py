"""`first_passage`: which of several goals a network meets first, and how soon."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.ensemble.chunks import Chunks, run_all
from spikenet.ensemble.engines.choice import choose_engine
from spikenet.ensemble.request import Request
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.kernels.fields.layout import compiles
from spikenet.lumping.chain import MAX_STATES, Chain, chain_of
from spikenet.lumping.tables.derive_table import MAX_CELLS, derive_one_cell
from spikenet.lumping.tables.end_rule import ALIVE, EXTINCT, Ending, outcomes_of
from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.parser import read_condition
from spikenet.model.criterion import Given, choose_criterion, meaning
from spikenet.model.description.paper_parameters import recognise
from spikenet.model.description.provenance import Result, describe
from spikenet.model.network import Network, require_network
from spikenet.quasistationary.exact.living_states import Reached, too_large, unit_rate
from spikenet.quasistationary.run_means import standard_error
from spikenet.quasistationary.solver_choice import AUTO_STATES, affordable_states, small_chain
from spikenet.quasistationary.study.ensemble_plan import events_without_table, start_rate
from spikenet.support import validate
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
    """Which comes first: one of some named goals, or extinction.

    Attributes
    ----------
    goals
        The condition of each name, in the order in which they are tested.
    method, replicates
        ``"exact"`` and 0, or ``"replicate"`` and their number.
    probabilities, stderrs
        For each name and for ``"extinct"``: the probability that it comes first, and its error.
    undecided
        The probability that none ever comes; by replicates, the share that ran to the end of time.
    mean_time, mean_time_stderr
        The mean time until the first. If any is undecided, it is infinite, or by replicates NaN.
    """

    goals: dict[str, Condition]
    method: str
    replicates: int
    probabilities: dict[str, float]
    stderrs: dict[str, float]
    undecided: float
    mean_time: float
    mean_time_stderr: float

    def rows(self) -> Rows:
        """Return the table as text, with its headings first."""
        meanings = {**self.goals, "extinct": meaning(self.criterion)}
        rows = [
            (name, with_error(share, self.stderrs[name]), str(meanings[name]))
            for name, share in self.probabilities.items()
        ]
        rows += [("undecided", with_error(self.undecided), "")] * bool(self.undecided)
        return [("first", "probability", "meaning"), *rows]

    @property
    def summary(self) -> str:
        """The method and the mean time, in one line."""
        method = f"{self.replicates:,} replicates" if self.replicates else "exact"
        time = with_error(self.mean_time, self.mean_time_stderr)
        return f"Race(N={self.size}, {method}, mean time {time})"

    def __repr__(self) -> str:
        return "\n".join([self.summary, *aligned(self.rows())])

    def _repr_html_(self) -> str:
        return as_html(self.summary, self.rows())


def first_passage(
    network: Network,
    goals: Mapping[str, Condition | str],
    method: str = "auto",
    *,
    criterion: Given = None,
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
        The race begins in its state.
    goals
        Conditions by name. They are tested at the start and after each event: in their order, and
        before extinction.
    method
        ``"exact"``, ``"replicate"``, or ``"auto"``, which is exact where that takes seconds.
    criterion
        What extinct means, as in `replicate`.
    replicates, until, rng, workers, executor, progress
        For replicates. One that is undecided at the time `until` is given up, with a warning. By
        default that time keeps the work within minutes.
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
    count, seed, pool = (
        validate.whole("replicates", replicates, 1),
        seed_from(rng),
        Workers(workers, executor),
    )
    end = None if until is None else validate.positive("until", until)
    states, cells = validate.whole("max_states", max_states), validate.whole("max_cells", max_cells)
    sweeps = None if max_sweeps is None else validate.whole("max_sweeps", max_sweeps, least=1)
    parameters, named = recognise(require_network(network)), _goals(goals, network)
    rule = choose_criterion(criterion, parameters is not None)
    ending, found = Ending(rule, tuple(named.values())), None
    if method == "exact":
        found = _exactly(chain_of(network, states, cells), ending, states, sweeps)
    elif method == "auto":
        with contextlib.suppress(NotLumpableError, TooLargeError, ConvergenceError):
            if chain := small_chain(Analysis(network, cells), states):
                most = affordable_states(chain, min(AUTO_STATES, states))
                found = _exactly(chain, ending, most, sweeps)
    if found and end:
        validate.warn("until is only for method='replicate': the exact race has no deadline")
    if found is None:
        request = Request(np.array([end or _horizon(network, count, cells)]), seed, False, ending)
        engine = choose_engine(network, parameters, request, count, cells)
        fits_in_memory(f"{count:,} replicates", 32 * count)
        chunks = Chunks(engine, request, None, count, pool)
        found = _by_replicates(run_all(chunks, network, {}, None, progress)[1], request)
    for name in ("probabilities", "stderrs"):
        by_outcome = found[name].tolist()
        found[name] = dict(
            zip([*named, "extinct"], [*by_outcome[EXTINCT + 1 :], by_outcome[EXTINCT]], strict=True)
        )
    return Race(model=describe(network, parameters), criterion=rule, goals=named, **found)


def _goals(goals: Any, network: Network) -> dict[str, Condition]:
    if not isinstance(goals, Mapping) or not goals:
        raise TypeError(f"goals must name conditions, as {{'lit': ready >= 6}} does, not {goals!r}")
    found, cells = {}, network.described_cells()[0]
    for name, goal in goals.items():
        if not isinstance(name, str) or name in ("extinct", "undecided"):
            raise ValueError(
                f"a goal needs a name other than 'extinct' and 'undecided', not {name!r}"
            )
        if not isinstance(goal, Condition | str):
            raise TypeError(
                f"the goal {name!r} must be a condition such as ready >= 6, not {goal!r}"
            )
        found[name] = (read_condition(goal) if isinstance(goal, str) else goal).named(cells)
    return found


def _exactly(chain: Chain, ending: Ending, most: int, sweeps: int | None) -> dict[str, Any]:
    ending, start = ending.checked(chain.table, chain.start), chain.start[:, None]
    outcome = outcomes_of(ending.rule(chain.table, chain.start, chain.parameters), start)[0]
    shares, never, time = np.eye(EXTINCT + 1 + len(ending.goals))[outcome], 0.0, 0.0
    if outcome == ALIVE:
        try:
            living = Reached(chain, ending, start, most, sweeps)
        except TooLargeError as error:
            raise too_large(chain, error, "method='replicate'") from None
        shares, never, time = living.chain.outcomes(int(living.places(start)[0]), living.ways)
    # This takes out what the solver's last digits left.
    shares, never = shares / (shares.sum() + never), never / (shares.sum() + never)
    return {
        "seed": None,
        "method": "exact",
        "replicates": 0,
        "probabilities": shares,
        "stderrs": 0 * shares,
        "undecided": float(never),
        "mean_time": time / unit_rate(chain.table),
        "mean_time_stderr": 0.0,
    }


def _by_replicates(running: Totals, request: Request) -> dict[str, Any]:
    times, outcomes = np.concatenate(running.deaths), np.concatenate(running.outcomes)
    count = len(times)
    shares = np.bincount(outcomes, minlength=EXTINCT + 1 + len(request.ending.goals)) / count
    if undecided := float(shares[ALIVE]):
        validate.warn(
            f"{undecided:.3g} of the replicates are undecided at time {request.times[0]:.3g}, so "
            "the probabilities are lower bounds and the mean time is unknown. Raise until"
        )
    # As for survival, an outcome that all or none had is given the error of one exception.
    errors = np.maximum(np.sqrt(shares * (1 - shares) / count), 1 / count) * times.any()
    return {
        "seed": request.seed,
        "method": "replicate",
        "replicates": count,
        "probabilities": shares,
        "stderrs": errors,
        "undecided": undecided,
        "mean_time": math.nan if undecided else float(times.mean()),
        "mean_time_stderr": math.nan if undecided or count < 2 else standard_error(times),
    }


def _horizon(network: Network, replicates: int, max_cells: int) -> float:
    try:
        table = derive_one_cell(network, recognise(network), max_cells).table
        events, rate = _EVENTS, network.size * float(table.cell_rates.max())
    except NotLumpableError:
        events, rate = (
            _LONGER * events_without_table(network, compiled=compiles(network)),
            start_rate(network),
        )
    return max(events / replicates, _EVENTS_PER_NEURON * network.size) / (rate or 1.0)
