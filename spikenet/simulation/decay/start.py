"""Whether a network has no life at all. Where fields decay, a single run cannot tell."""

from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion
from spikenet.model.network import Network
from spikenet.simulation.decay.agents import HooksByClass


def is_surely_extinct(network: Network, criterion: Criterion) -> bool:
    """Say whether a network whose fields decay ends at time 0 in every run."""
    if isinstance(criterion, Condition):
        return ConditionTest(criterion, network).holds(network)
    hooks = HooksByClass()
    return not any(hooks[state[0]].may_spike(state, 0.0) for state in network.neurons.distinct()[0])
