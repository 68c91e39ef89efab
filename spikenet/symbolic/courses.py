"""How recorded cells decay, as plain data that a result can keep."""

from typing import Any

import numpy as np

from spikenet.model.decay import decays_of
from spikenet.model.hooks.agent_state import restore
from spikenet.model.network import Cell
from spikenet.symbolic.crossing import decaying_columns


def courses_of(cells: list[Cell]) -> dict[str, Any]:
    """Return the decaying fields, with their rates and resting values by field and cell."""
    classes = {(neuron[0], synapse[0]) for neuron, synapse in cells}
    columns = {pair: decaying_columns(*pair) for pair in classes}
    names = sorted({column for own in columns.values() for column in own})
    rates, rests = np.zeros((2, len(names), len(cells)))
    for k, cell in enumerate(cells):
        for column, (side, name) in columns[cell[0][0], cell[1][0]].items():
            agent, decay = restore(cell[side]), decays_of(cell[side][0])[name]
            place = names.index(column), k
            rates[place], rests[place] = decay.rate(agent), decay.toward(agent)
    return {"decaying": tuple(names), "decay_rates": rates, "resting": rests}
