"""Other starts for the particle solver, and whether a run from one has joined the main runs.

Runs from one start agree with each other in whichever long-lived state they find first. Only a run
from elsewhere can show that there is a second.
"""

import attrs
import numpy as np

from spikenet.kernels.interface import Interval, WalkerKernel
from spikenet.lumping.tables.table import Table
from spikenet.support.array_types import Floats, Ints

# A busy start comes of slowing all but exciting spikes, and a quiet one of slowing those.
_BUSY_SLOWING, _QUIET_SLOWING = 0.1, 1e-3
# The network is driven for so many steps, in each of which a neuron makes about so many moves.
_STEPS, _STEP = 200, 0.25
# The distance that is never taken for another state. Moving one neuron to an empty cell gives 1.
_NEAR = 0.25
# The distance may be this many times what noise alone is expected to give.
_NOISE_MARGIN = 4


def tilted_tables(table: Table) -> dict[str, Table]:
    """Return tables whose rates drive a network to a busy, a quiet and a random state, by name.

    They have the model's own moves, so the network can reach the states that they lead to.
    """
    top, amounts = table.rates.max(), np.append(table.amounts, 0)[table.sends]
    rates = {
        "busy": np.where(table.spikes & (amounts >= 0), top, table.rates * _BUSY_SLOWING),
        "quiet": np.where(amounts > 0, table.rates * _QUIET_SLOWING, top),
        "random": np.full(len(table.rates), top),
    }
    return {name: attrs.evolve(table, rates=tilted) for name, tilted in rates.items()}


def move_without_dying(
    kernel: WalkerKernel, state: Ints, counts: Ints, rate: float, key: Ints
) -> None:
    """Move one walker in place, and undo each step in which it dies. `counts` is room for them."""
    interval = Interval(key, _STEP / rate, state, counts, np.ones(1, dtype=bool))
    move, stop = kernel.mover(interval), np.zeros(1, dtype=np.uint8)
    for step in range(_STEPS):
        before = state.copy()
        move(step, stop)
        if not interval.alive[0]:
            state[:] = before


def has_joined(means: Floats, walkers: int, run_means: Floats, run_walkers: int) -> bool:
    """Say whether a run's mean head counts are, within its noise, those of the main runs."""
    centre = run_means.mean(axis=0)
    # Independent neurons give the first term; the scatter of the main runs shows any excess.
    scatter = float(np.mean([_distance(one, centre) for one in run_means]))
    noise = (np.count_nonzero(centre) / 2 + scatter * run_walkers) / walkers
    return bool(_distance(means, centre) <= _NEAR + _NOISE_MARGIN * noise)


def _distance(one: Floats, other: Floats) -> float:
    """Return the squared difference of two head counts, in units of their Poisson variance."""
    seen = one + other > 0
    return float(((one - other)[seen] ** 2 / (one + other)[seen]).sum())
