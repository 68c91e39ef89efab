"""Make the engines take one kernel, wherever it can run the model."""

import contextlib
from unittest import mock

from spikenet.kernels import choice
from spikenet.lumping.tables import derive_table
from spikenet.model import NotLumpableError

#: For each kernel, what to replace in the rule that chooses among them.
_RULES = {
    "table": {"_suits_lanes": False, "_is_busy": False},
    "lanes": {"_suits_lanes": True},
    "graph": {"_is_busy": True},
    "paper": {},
}


def kernels_for(network, criterion):
    """Return the names of the kernels that can run a network from its table."""
    if network.graph.describe()["kind"] == "graph":
        return ["table", "graph"]
    return ["table", "lanes", "paper"] if criterion == "doomed" else ["table", "lanes"]


@contextlib.contextmanager
def forced(kernel):
    """Force a kernel of `kernels_for`, or "fields", which is chosen when there is no table."""
    if kernel == "fields":
        with mock.patch.object(
            derive_table, "derive_one_cell", side_effect=NotLumpableError("none")
        ):
            yield
        return
    rules = {name: lambda *_, answer=answer: answer for name, answer in _RULES[kernel].items()}
    least = 1 if kernel == "paper" else 10**9
    rules |= {"_LONGEST_STEP_FOR_PAPER": least, "_LEAST_THRESHOLD_FOR_WALKERS": least}
    with mock.patch.multiple(choice, **rules):
        yield
