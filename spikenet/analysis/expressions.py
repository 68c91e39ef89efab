"""Turn the hooks of all the cells of a network into expressions."""

from spikenet.model.hooks.agent_state import State
from spikenet.model.network import Cell
from spikenet.symbolic.tracing.trace import UntraceableError
from spikenet.symbolic.tracing.traced_agent import TracedAgent, Tracer

#: The hooks of a neuron and of its synapse, as expressions.
TracedCell = tuple[TracedAgent, TracedAgent]

# Each set of values that the hooks need to know has its own code, which takes a tenth of a second.
_MOST_TRACES = 32


def trace_cells(cells: list[Cell]) -> list[TracedCell]:
    """Return the expressions of each cell, or raise `UntraceableError`."""
    tracers: dict[type, Tracer[TracedAgent]] = {}

    def traced(state: State) -> TracedAgent:
        cls = state[0]
        if cls not in tracers:
            tracers[cls] = Tracer(cls, TracedAgent.of)
        if len(tracers[cls]) > _MOST_TRACES:
            raise UntraceableError(
                f"{cls.__name__} has over {_MOST_TRACES} combinations of values in the fields "
                "that its hooks do not use as plain numbers"
            )
        return tracers[cls].of(state)

    return [(traced(neuron), traced(synapse)) for neuron, synapse in cells]
