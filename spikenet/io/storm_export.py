"""The chain of head counts in DRN, the explicit format of the model checker Storm."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from spikenet.lumping.chain import Chain, lump
from spikenet.model.criterion import Criterion, CriterionLike, choose_criterion
from spikenet.model.network import Network
from spikenet.support.atomic_files import PathLike, replacing
from spikenet.support.version import __version__


def to_drn(model: Network | Chain, path: PathLike, *, criterion: CriterionLike = None) -> None:
    """Write the Markov chain of head counts to a file for the model checker Storm.

    The chain is in continuous time, and state k is row k of `Chain.states`. The state of the
    network has the label ``init``, and the extinct states have the label ``extinct``. So the query
    ``T=? [F "extinct"]`` gives the mean extinction time. The reward model ``cell_k`` is the number
    of cells in cell state k. You do not need Storm to write the file.

    Parameters
    ----------
    model
        A network, or what `lump` returned for it.
    criterion
        Which states count as extinct: ``"doomed"``, ``"silent"`` or a condition, as in `qsd`.
    """
    if not isinstance(model, Network | Chain):
        raise TypeError(f"model must be a Network or a Chain, not {model!r}")
    chain = lump(model) if isinstance(model, Network) else model
    rule = choose_criterion(criterion, chain.parameters is not None, whole_chain=True)
    with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in _header(chain, rule))
        file.writelines(_states(chain, rule))


def _header(chain: Chain, criterion: Criterion) -> list[Any]:
    names = [f"cell_{k}" for k in range(len(chain.cells))]
    return [
        f"// Head counts of {chain.start.sum()} neurons, from spikenet {__version__}",
        f"// extinct: {ascii(str(criterion))[1:-1]}",
        *(f"// {name}: {json.dumps(chain.cells[k])}" for k, name in enumerate(names)),
        *("@type: CTMC", "@parameters", "", "@reward_models", " ".join(names)),
        *("@nr_states", chain.size, "@nr_choices", chain.size, "@model"),
    ]


def _states(chain: Chain, criterion: Criterion) -> Iterator[str]:
    extinct, first = chain.extinct(criterion), chain.rank(chain.start)
    for piece, counts in chain.enumerable().chunks():
        block = chain.generator[piece]
        block.sort_indices()
        bounds, targets, rates = block.indptr.tolist(), block.indices.tolist(), block.data.tolist()
        for row, heads in enumerate(np.transpose(counts).tolist()):
            state, entries = piece.start + row, slice(bounds[row], bounds[row + 1])
            # Storm wants a move out of every state; one that leads back changes nothing.
            moves = [
                move for move in zip(targets[entries], rates[entries], strict=True) if move[1] > 0
            ] or [(state, 1.0)]
            labels = " init" if state == first else ""
            if extinct[state]:
                labels += " extinct"
            yield f"state {state} !{sum(rate for _, rate in moves)!r} {heads}{labels}\n\taction 0\n"
            yield from (f"\t\t{target} : {rate!r}\n" for target, rate in moves)
