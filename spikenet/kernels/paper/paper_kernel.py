"""The paper's kernel as the engines call it. Its compiled code is in `paper_steps.py`."""

from fractions import Fraction
from typing import Self

import attrs
import numpy as np

from spikenet.kernels.compiling.random_bits import U64
from spikenet.kernels.interface import Batch
from spikenet.kernels.paper.paper_steps import PaperModel, Scratch, run_batch
from spikenet.model.description.paper_parameters import Parameters
from spikenet.support.array_types import Ints


@attrs.frozen(eq=False)
class PaperKernel:
    """The paper's model, neuron by neuron. It cannot run on through an end."""

    size: int
    model: PaperModel
    width = 1

    @classmethod
    def of(cls, parameters: Parameters) -> Self:
        return cls(parameters.size, paper_model(parameters))

    def run(self, batch: Batch, stop: Ints) -> None:
        run_batch(self.model, self._scratch(), batch, stop)

    def _scratch(self) -> Scratch:
        cells = np.empty(self.size, dtype=np.int64)
        return Scratch(cells, cells.copy(), np.empty(2 * self.model.threshold + 2, np.int32))


def paper_model(parameters: Parameters) -> PaperModel:
    """Return the kernel's form of the parameters."""
    spike_rate, loss_rate = Fraction(parameters.spike_rate), Fraction(parameters.loss_rate)
    loss_cutoff = min(round(2**64 * loss_rate / (spike_rate + loss_rate)), 2**64 - 1)
    return PaperModel(
        threshold=parameters.threshold,
        steps_per_time=float(parameters.size * (spike_rate + loss_rate)),
        loss_cutoff=U64(loss_cutoff),
        needs_second_draw=0 < min(loss_cutoff, 2**64 - loss_cutoff) < parameters.size * 2**32,
    )
