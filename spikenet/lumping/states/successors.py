"""Every head count that can follow some others. Where `receive` draws, the moves are binomial."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from spikenet.lumping.tables.table import Table, shifted
from spikenet.support.array_types import Floats, Ints

# Outcomes are made in pieces of about so many numbers.
_PIECE = 2**22


class Successors(NamedTuple):
    """Outcomes of one move: column k of `counts` follows state ``origins[k]`` at ``rates[k]``."""

    move: int
    origins: Ints
    rates: Floats
    counts: Ints


def successors(table: Table, counts: Ints) -> Iterator[Successors]:
    """Yield what follows some head counts, which are columns. Outcomes may repeat."""
    for move in np.flatnonzero(np.take(counts.any(axis=1), table.sources)).tolist():
        source, amount = table.sources[move], table.sends[move]
        origins = np.flatnonzero(counts[source])
        after = counts.take(origins, axis=1)
        rates = after[source] * table.rates[move]
        after[source] -= 1
        if amount < 0:
            after[table.targets[move]] += 1
            yield Successors(move, origins, rates, after)
            continue
        # The rows below the cells collect the neurons that have drawn an alternative.
        draws = np.argwhere(table.chances[:, amount, 0] * after.any(axis=1) > 0).tolist()
        if draws:
            after = np.vstack([after, np.zeros_like(after)])
        for piece in _drawn(table, amount, draws, Successors(move, origins, rates, after)):
            after = shifted(piece.counts[: len(table)], table.received[amount, 0])
            if draws:
                after += piece.counts[len(table) :]
            after[table.targets[move]] += 1
            yield piece._replace(counts=after)


def drawn_successor(table: Table, move: int, counts: Ints, rng: np.random.Generator) -> Ints:
    """Return one head count after a move, with each neuron's draw made at random."""
    amount = table.sends[move]
    if amount < 0 or not table.chances[:, amount].any():
        return table.apply(move, counts)
    outcomes, chances = (part[:, amount, 0].T for part in table.inputs())
    heads = rng.multinomial(counts - (np.arange(len(table)) == table.sources[move]), chances)
    after = np.bincount(outcomes.ravel(), heads.ravel(), len(table)).astype(counts.dtype)
    after[table.targets[move]] += 1
    return after


def _drawn(
    table: Table, amount: int, draws: list[list[int]], so_far: Successors
) -> Iterator[Successors]:
    """Split outcomes by how many neurons of a cell take an alternative, for each of `draws`."""
    for done, (alternative, cell) in enumerate(draws):
        move, origins, rates, counts = so_far
        ways = counts[cell].astype(np.int64) + 1
        if len(ways) > 1 and ways.sum() * len(counts) > _PIECE:
            for half in np.array_split(np.arange(len(ways)), 2):
                part = Successors(move, origins[half], rates[half], counts[:, half])
                yield from _drawn(table, amount, draws[done:], part)
            return
        parent = np.repeat(np.arange(len(ways)), ways)
        taken, heads = np.arange(len(parent)) - (np.cumsum(ways) - ways)[parent], ways[parent] - 1
        chances = table.chances[: alternative + 1, amount, 0, cell]
        share = chances[-1] / (1 - chances[:-1].sum())
        orders = special.gammaln(np.arange(1, ways.max() + 1))
        logs = orders[heads] - orders[taken] - orders[heads - taken]
        logs += taken * np.log(share) + (heads - taken) * np.log1p(-share)
        counts, moved = counts[:, parent], taken.astype(counts.dtype)
        counts[cell] -= moved
        counts[len(table) + table.alternatives[alternative, amount, 0, cell]] += moved
        so_far = Successors(move, origins[parent], rates[parent] * np.exp(logs), counts)
    yield so_far
