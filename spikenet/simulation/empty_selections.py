"""Explain a life that ends at once because its condition selects values that no cell can have."""

from spikenet.analysis import Analysis
from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion
from spikenet.model.network import Network
from spikenet.simulation.stimuli import Assignment, Drive, Timed
from spikenet.support.errors import NotLumpableError

# The search for the states that a cell can reach must be quick, so it stops after so many.
_MOST_CELLS = 2000


def require_matching_cells(network: Network, criterion: Criterion, stimuli: list[Timed]) -> None:
    """Raise `NoMatchError` if a condition holds in every state and selects impossible values.

    Only the table of a model can show that, so a model with endless states is never refused.
    """
    if not isinstance(criterion, Condition):
        return
    if not criterion._unmatched(network.described_cells()[0]):
        return
    if not ConditionTest(criterion, network).holds(network):
        return
    actions = [what for _, what in stimuli if isinstance(what, Assignment) and not what.by_neuron]
    changes = tuple(action.changed for action in actions)
    amounts = tuple(what.amount for _, what in stimuli if isinstance(what, Drive))
    if len(changes) + len(amounts) < len(stimuli):
        return  # A user's function may set any value, and arrays may hold too many to try.

    # These load scipy, which a `Simulation` does not need otherwise.
    from spikenet.lumping.tables.derive_table import StimulusEffects
    from spikenet.lumping.tables.end_rule import Ending

    try:
        derived = Analysis(network, _MOST_CELLS).derived_under(StimulusEffects(changes, amounts))
    except NotLumpableError:
        return
    Ending(criterion).checked(derived.table, derived.counts)
