"""`check_model`: run on anyone's model whichever checks apply to it."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from spikenet.analysis import Analysis
from spikenet.lumping.chain import MAX_STATES, Chain, lump
from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.parser import read_condition
from spikenet.model.decay import moving_field
from spikenet.model.hooks.agent_state import restore
from spikenet.model.network import Network
from spikenet.simulation.simulation import Simulation
from spikenet.support import validate
from spikenet.support.errors import NotLumpableError, TooLargeError
from spikenet.support.seeds import Rng, seed_from
from spikenet.testing import exact_checks, field_checks, statistical_checks, strategies
from spikenet.testing.check_report import CheckError, Report, explain
from spikenet.testing.claims.absorbing import require_absorbing
from spikenet.testing.claims.irreducible import regions_in_words, require_irreducible
from spikenet.testing.reached_cells import MOST_CELLS, Invariant, ReachedCells

_MOST_STATES = 1500
# A network up to this size is also run as it stands.
_MOST_NEURONS = 1000
# The table of a larger graph takes too long to make for a mere note on its regions.
_LARGEST_GRAPH = 100


def check_model(
    network: Network,
    *,
    invariant: Invariant | None = None,
    absorbing: Condition | str | None = None,
    irreducible: bool = False,
    examples: int = 40,
    rng: Rng = 0,
) -> Report:
    """Check that a model follows the rules for hooks, and that all methods agree on it.

    The checks run on small networks made of the same neurons and synapses, so the size of `network`
    hardly matters. The checks cannot know what your model is meant to do. Use `invariant`,
    `absorbing` and `irreducible` to state that.

    The report also gives the sizes of the regions (see `Chain.regions`), and names any spike or
    transition that never happens.

    Parameters
    ----------
    network
        Any network. It may have subclasses, populations, a graph and delays, and its cells may have
        infinitely many states.
    invariant
        A function that takes a neuron and its synapse. It must return True in every state that they
        can reach.
    absorbing
        A condition, such as ``count(potential=2) == 0``. You claim that once it holds, it holds for
        ever. The claim is tested for all head counts at the network's own size.
    irreducible
        With True, you claim that every state of the region R* can be reached from every other, or
        that R* is empty. This is tested on small networks with the same neurons, synapses,
        populations and weights.
    examples
        How many networks each check draws. The statistical samples grow in proportion.
    rng
        A seed or a numpy generator. The default is a fixed seed, so that a test gives the same
        result every time.

    Raises
    ------
    CheckError
        If a check fails. The error holds a small network on which it fails, and is both an
        AssertionError and a ModelError.
    NotLumpableError
        If you give `absorbing` or `irreducible` for a model with infinitely many cell states.
    TooLargeError
        If such a claim is too large to be tested.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.lattice(9, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> check_model(net).skipped["lumped rates"]
    'the graph is neither complete nor made of blocks'
    """
    if invariant is not None and not callable(invariant):
        raise TypeError(f"invariant must be a function of (neuron, synapse), not {invariant!r}")
    condition = read_condition(absorbing) if isinstance(absorbing, str) else absorbing
    if not isinstance(condition, Condition | None):
        raise TypeError(
            f"absorbing must be a condition such as count(potential=2) == 0, not {absorbing!r}"
        )
    irreducible = validate.flag("irreducible", irreducible)
    count, seed = validate.whole("examples", examples, 1), seed_from(rng)
    checker = _Checker(network, ReachedCells(network, invariant), count, seed)
    report = Report({}, {})
    # A claim is never skipped: it holds, fails, or is refused.
    if condition is not None:
        chain = checker.chain_for("absorbing=")
        report.passed["absorbing"] = require_absorbing(network, chain, condition)
    if irreducible:
        chain = checker.chain_for("irreducible=True")
        report.passed["irreducible"] = require_irreducible(network, chain)
    listed: dict[str, Callable[[], str]] = {
        "hooks": checker.hooks,
        "events": checker.events,
        "replay": checker.replay,
        "clocks": checker.clocks,
        "compiled hooks": checker.compiled_hooks,
        "lumped rates": checker.lumped_rates,
        "generator": checker.generator,
        "closed forms": checker.closed_forms,
        "law of Simulation": functools.partial(checker.law, statistical_checks.by_scheduler, 10),
        "law of Chain.simulate": functools.partial(checker.law, statistical_checks.by_chain, 10),
        "law of replicate": functools.partial(checker.law, statistical_checks.by_ensemble, 500),
    }
    for name, check in listed.items():
        checker.name = name
        try:
            report.passed[name] = check()
        except _Skip as reason:
            report.skipped[name] = str(reason)
    report.notes["regions"] = checker.regions()
    if idle := checker.never_happening():
        report.notes["never happens"] = idle
    return report


class _Skip(Exception):
    """A check does not apply."""


@attrs.define(slots=False)
class _Checker:
    """Each check returns what it covered, or raises `_Skip` or `CheckError`."""

    network: Network
    reached: ReachedCells
    examples: int
    seed: int
    name: str = ""

    def chain_for(self, claim: str) -> Chain:
        """Return the chain of the whole network, or refuse the claim that needs it."""
        try:
            return self._chain
        except (NotLumpableError, TooLargeError) as error:
            raise type(error)(f"the claim {claim} cannot be tested, because {error}") from None

    @functools.cached_property
    def _chain(self) -> Chain:
        return Analysis(self.network).chain(MAX_STATES)

    def regions(self) -> str:
        try:
            self._need_table()
            if self.reached.left_out:
                raise _Skip("the network has too many populations")
            if self.network.graph.has_edge_list and self.network.size > _LARGEST_GRAPH:
                raise _Skip(f"the graph has over {_LARGEST_GRAPH} neurons")
            return regions_in_words(self.network, self._chain)
        except (_Skip, NotLumpableError, TooLargeError) as reason:
            return f"not found, as {reason}"

    def never_happening(self) -> str:
        idle = ", ".join(self.reached.never_happening())
        is_certain = self.reached.finite and not self.reached.left_out
        return f"{idle}, in the states that were tried" if idle and not is_certain else idle

    def hooks(self) -> str:
        reached = self.reached
        covered = f"{'all' if reached.finite else 'the first'} {reached.size:,} states of a cell"
        if not reached.left_out:
            return covered
        return (
            f"{covered} in {len(reached.populations)} populations; {reached.left_out:,} other "
            "cells of the network, of the same classes, were left out"
        )

    def events(self) -> str:
        covered = self._search(exact_checks.events_follow_hooks, self.examples, seeded=True)
        if self.network.size > _MOST_NEURONS:
            return covered
        with self._blaming(self.network):
            exact_checks.events_follow_hooks(
                self.network, self.seed, min(5000 // self.network.size, 200)
            )
        return f"{covered}, and the network itself"

    def replay(self) -> str:
        return self._search(exact_checks.seed_gives_one_path, self.examples // 4 + 1, seeded=True)

    def clocks(self) -> str:
        test, size, each = statistical_checks.clocks_keep_time, 8, 25
        if moving_field(self.network):
            test, size, each = field_checks.rescaled_waits_are_exponential, 3, 10
        sample = self.reached.sample(max(size, len(self.reached.populations)))
        with self._blaming(sample):
            events = test(sample, self.seed, each * self.examples)
        if not events:
            raise _Skip("nothing ever happens in this model")
        return f"{events:,} events of {sample.size} neurons"

    def compiled_hooks(self) -> str:
        if self.reached.finite and not self.reached.has_delays:
            raise _Skip("the model runs from its table")
        cells = [cell for part in self.reached.populations for cell in part[:: 1 + len(part) // 60]]
        sample = Network(*([restore(cell[side]) for cell in cells] for side in (0, 1)))
        trials = max(10 * self.examples, len(cells))
        if reason := Analysis(sample).refusal("compiled"):
            raise _Skip(reason)
        with self._blaming(sample):
            field_checks.compiled_hooks_agree(sample, self.reached.inputs or [1], self.seed, trials)
        return f"{trials:,} calls of each hook, in {len(cells):,} states"

    def lumped_rates(self) -> str:
        self._need_table(lumped=True)
        # Each example derives its own table.
        return self._search(
            exact_checks.rates_lump, self.examples * 100 // max(self.reached.size, 100) + 1
        )

    def generator(self) -> str:
        self._need_table(lumped=True)
        for size in (3, 2):
            if max(map(len, self.reached.populations)) ** size <= _MOST_STATES:
                sample = self.reached.sample(size)
                with contextlib.suppress(TooLargeError), self._blaming(sample):
                    exact_checks.generators_commute(sample, _MOST_STATES)
                    return f"every state of {size} neurons"
        raise _Skip(f"even 2 neurons have more than {_MOST_STATES:,} states")

    def closed_forms(self) -> str:
        if not (parameters := Analysis(self.network).parameters):
            raise _Skip("the model is not the paper's")
        self._need_table()
        size, threshold = min(parameters.size, 2 * MOST_CELLS), parameters.threshold
        chain = lump(Network.complete(size, *map(restore, self.reached.populations[0][0])))
        tried = self._falsify(
            strategies.head_counts(size=size, threshold=threshold),
            lambda z: exact_checks.closed_forms_hold(chain, z),
            chain.representative,
            self.examples * 100 // max(self.reached.size, 100) + 1,
        )
        return f"{tried} head counts of {size:,} neurons"

    def law(
        self,
        engine: Callable[[statistical_checks.Law, int, int], statistical_checks.Sample],
        effort: int,
    ) -> str:
        self._need_table(lumped=engine is statistical_checks.by_chain)
        if (law := self._law) is None:
            raise _Skip(f"even 2 neurons reach more than {_MOST_STATES:,} states")
        # The head counts of all runs are kept.
        runs = min(effort * self.examples, 10**7 // len(law.cells))
        with self._blaming(law.network):
            law.test(engine(law, runs, self.seed))
        return f"{runs:,} runs of {law.network.size} neurons"

    @functools.cached_property
    def _law(self) -> statistical_checks.Law | None:
        for size in (4, 3, 2):
            sample = self.reached.sample(size)
            with contextlib.suppress(TooLargeError), self._blaming(sample):
                sim = Simulation(sample, rng=0, recorders=[])
                # So few neurons may be doomed from the start, and that would test nothing.
                criterion = "silent" if sim.extinct else sim.criterion
                return statistical_checks.exact_law(sample, criterion, max_states=_MOST_STATES)
        return None

    def _need_table(self, *, lumped: bool = False) -> None:
        if self.reached.has_delays:
            raise _Skip("the network has delays, so it has no table")
        if lumped and self.network.graph.has_edge_list:
            raise _Skip("the graph is neither complete nor made of blocks")
        if not self.reached.finite:
            raise _Skip("a cell has infinitely many states, or too many to check")

    def _search(self, claim: Callable[..., None], examples: int, *, seeded: bool = False) -> str:
        from hypothesis import strategies as st

        networks = strategies.networks_of_reached(self.reached, 5)
        cases = st.tuples(networks, strategies.seeds()) if seeded else st.tuples(networks)
        tried = self._falsify(cases, lambda case: claim(*case), lambda case: case[0], examples)
        return f"{tried} small networks"

    def _falsify(
        self,
        cases: Any,
        claim: Callable[[Any], None],
        network_of: Callable[[Any], Network],
        examples: int,
    ) -> int:
        """Raise with the smallest case that fails the claim, or return how many were tried."""
        import hypothesis

        failures: list[tuple[Any, Exception]] = []
        tried = 0

        @hypothesis.seed(self.seed)
        @hypothesis.settings(
            hypothesis.settings.get_profile("default"),
            max_examples=examples,
            database=None,
            deadline=None,
            phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
            report_multiple_bugs=False,
            suppress_health_check=list(hypothesis.HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
        )
        @hypothesis.given(cases)
        def search(case: Any) -> None:
            nonlocal tried
            tried += 1
            try:
                claim(case)
            except Exception as error:
                failures.append((case, error))
                raise

        try:
            search()
        except Exception:
            # A model with hidden state may not fail twice alike, which Hypothesis calls flaky.
            if not failures:
                raise
        if failures:
            case, error = failures[-1]
            raise CheckError(self.name, explain(error), network_of(case)) from error
        return tried

    @contextlib.contextmanager
    def _blaming(self, network: Network) -> Iterator[None]:
        try:
            yield
        except TooLargeError:
            raise
        except Exception as error:
            raise CheckError(self.name, explain(error), network.copy()) from error
