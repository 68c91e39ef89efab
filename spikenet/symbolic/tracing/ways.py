"""One way through the comparisons of a hook that is being traced.

The hook runs as ordinary Python, so each comparison must give it True or False. A `Way` gives those
answers and notes them. It also notes where Python would have raised an error.
"""

import types
from collections.abc import Callable, Container
from typing import NoReturn

from spikenet.symbolic.tracing.expressions import FALSE, Node, node

# One call of a hook may make so many comparisons; more are taken for a loop on a field.
_MOST_DECISIONS = 64


class Unfollowed(BaseException):
    """A hook needs the very number behind some `inputs`, so it cannot be traced as it stands."""

    def __init__(
        self, reason: str, inputs: frozenset[str], frame: types.FrameType | None = None
    ) -> None:
        self.reason, self.inputs, self.frame = reason, inputs, frame


class Restart(BaseException):
    """The trace must start again, because some names that the hook uses have been shadowed."""


class Way:
    """Answers the comparisons of one call of a hook: first as the `script` says, then True."""

    def __init__(
        self,
        script: tuple[bool, ...],
        *,
        is_rate: bool,
        real_fields: Container[str],
        uncaught: Container[Node],
        needs_restart: Callable[[], bool],
        may_catch: Callable[[], bool],
    ) -> None:
        self._script, self._uncaught, self._needs_restart = script, uncaught, needs_restart
        #: In a rate a part may overflow, as in 1 / (1 + exp(x)), and then counts as infinite.
        self.is_rate = is_rate
        #: The fields that are known to hold floats.
        self.real_fields = real_fields
        #: Says whether the code that runs now has a ``try`` or a ``with`` around it.
        self.may_catch = may_catch
        self.decisions: dict[Node, bool] = {}
        #: Holds where Python would have raised an error that ends the hook.
        self.fault = FALSE
        self.draws = 0
        #: The last error that `may_raise` raised, and the test under which it did.
        self.raised: tuple[Exception, Node] | None = None
        #: What stopped the trace. It is kept here because a bare ``except:`` can swallow it.
        self.stopped_by: BaseException | None = None

    def decide(self, test: Node) -> bool:
        """Return the answer that a test has on this way."""
        if test.op == "truth":
            return bool(test.value)
        if test not in self.decisions:
            if self._needs_restart():
                self.stop(Restart())
            made = len(self.decisions)
            if made == _MOST_DECISIONS:
                self.stop(
                    Unfollowed(
                        "it has a loop that depends on a field or a random draw", test.inputs
                    )
                )
            self.decisions[test] = self._script[made] if made < len(self._script) else True
        return self.decisions[test]

    def fails_if(self, test: Node) -> None:
        """Note that the hook fails if a test holds."""
        self.fault = node("or", self.fault, test)

    def may_raise(self, test: Node, kind: type[Exception]) -> None:
        """Where the hook might catch it, raise the error that Python raises if a test holds.

        The handler then runs on one way, and the code after the operation on another.
        """
        if test is FALSE or not self.may_catch():
            return
        if self.decide(test) and test not in self._uncaught:
            self.raised = kind(), test
            raise self.raised[0]

    def stop(self, reason: Unfollowed | Restart) -> NoReturn:
        """End the call of the hook."""
        if self.stopped_by is None:
            self.stopped_by = reason
        raise reason
