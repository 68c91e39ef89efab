"""The hashes by which checkpoints of formats 1 and 2 know a model.

They are used only to check such a file before going on from it. Users hold these files, so nothing
that goes into a hash here may change. The hashes leave out how a field decays.
"""

from typing import Any

from spikenet.analysis import Analysis
from spikenet.analysis.fingerprint import digest
from spikenet.ensemble.engines.interface import Engine
from spikenet.ensemble.engines.table_engine import TableEngine
from spikenet.kernels.table.rate_groups import rate_groups_of
from spikenet.lumping.tables.derive_table import MAX_CELLS
from spikenet.lumping.tables.end_rule import silence_rule
from spikenet.model.description.cells import Cells
from spikenet.model.description.class_names import Names, fingerprint
from spikenet.model.description.provenance import describe
from spikenet.model.network import Network
from spikenet.simulation.simulation import Simulation

_PROBED_EVENTS = 2000


def network_of_replicates(analysis: Analysis, engine: Engine, last_time: float) -> str:
    """Return the hash of a network in a checkpoint of `replicate`."""
    network = analysis.network
    if isinstance(engine, TableEngine):
        dynamics = _table_on_graph(network, engine) if engine.name == "table" else ""
    elif analysis.moving_field:
        dynamics = digest(network.cells()[1], classes_of(network))
    else:
        dynamics = digest(network.cells()[1], _first_events(network, last_time))
    return digest(analysis.description, dynamics)


def network_of_sweep(analysis: Analysis) -> str:
    """Return the hash of a point's network in a checkpoint of `sweep`."""
    network = analysis.network
    try:
        table = analysis.one_cell.table
        moves = [table.sources, table.targets, table.rates, table.sends]
        dynamics = [*moves, table.amounts, *table.inputs()]
    except Exception:  # Whatever the reason why there was no table, the code stood in for it.
        dynamics = classes_of(network)
    return digest(describe(network, None), network.cells()[1], *dynamics)


def classes_of(network: Network) -> list[Any]:
    """Return hashes of the agents' classes and functions, and what their hooks read."""
    things = Names.of(state for cell in network.cells()[0] for state in cell)
    return [*map(fingerprint, things), sorted(network.settings().items())]


def _table_on_graph(network: Network, engine: TableEngine) -> str:
    table = Analysis(network, MAX_CELLS + len(engine.cells)).derived.table
    groups = rate_groups_of(table, network.graph, silence_rule(table))
    draws = [table.alternatives, table.chances] if len(table.chances) else []
    return digest(engine.start, *groups[: groups._fields.index("rule")], *draws)


def _first_events(network: Network, end: float) -> list[Any]:
    """Return the first events of some runs with fixed seeds."""
    seen: list[Any] = []
    for seed in range(min(1 + 20_000 // network.size, 50)):
        sim = Simulation(network, rng=seed, recorders=[])
        while len(seen) < _PROBED_EVENTS and sim.peek() <= end and (event := sim.step()):
            seen.append((event.time, event.kind, event.neuron, event.amount))
        seen.append(Cells.of(sim.network.cells()[0]).columns)
        if len(seen) >= _PROBED_EVENTS:
            break
    return seen
