"""The lanes kernel as the engines call it. Its numba code is in `lanes_steps.py`."""

import attrs
import numpy as np

from spikenet.kernels.compiling.machine_code import compile_module
from spikenet.kernels.compiling.random_bits import U64
from spikenet.kernels.interface import Batch, Interval, Mover
from spikenet.kernels.lanes.lanes_steps import (
    UNUSED,
    Lanes,
    Progress,
    StepTable,
    move_walkers,
    run_batch,
)
from spikenet.kernels.lanes.step_table import StepShape, step_length, uniformise
from spikenet.kernels.lanes.vector_code import NAME, STREAM_WORDS, write_steps
from spikenet.kernels.uniformised import extinction_rates, steps_in
from spikenet.lumping.tables.rule_arrays import EndRule
from spikenet.lumping.tables.table import Table
from spikenet.support.array_types import Floats, Ints

#: What a step costs besides its length, in the same unit.
STEP_OVERHEAD = 20
# Nanoseconds, fitted to timings: for a unit of that length, and to load and unload a head count.
_PER_BYTE, _LOADING_PER_CELL = 0.022, 1.5


@attrs.frozen(eq=False)
class LanesKernel:
    """Any small table on the complete graph, uniformised."""

    shape: StepShape
    table: StepTable

    @classmethod
    def of(cls, table: Table, size: int, rule: EndRule) -> "LanesKernel":
        return cls(*uniformise(table, size, rule))

    @property
    def width(self) -> int:
        return self.shape.lanes

    @property
    def shortest_interval(self) -> float:
        return 1 / self.table.steps_per_time

    def run(self, batch: Batch, stop: Ints) -> None:
        code, width = compile_module(write_steps(self.shape)), self.width
        rows, began, due, arrived, next_times = np.zeros((5, width), dtype=np.int64)
        clocks, places = np.zeros(width, dtype=U64), np.zeros((2, width), dtype=np.int64)
        progress = Progress(rows, began, due, arrived, next_times, clocks, places)
        run_batch(self.table, self._lanes(code.address_of(NAME)), progress, batch, stop)

    def mover(self, interval: Interval) -> Mover:
        code = compile_module(write_steps(self.shape))
        steps = steps_in(interval.length, self.table.steps_per_time)
        lanes = self._lanes(code.address_of(NAME))

        # The machine code lasts only while something refers to it, as this default does.
        def move(index: int, stop: Ints, _code: object = code) -> None:
            move_walkers(self.table, lanes, interval, steps, index, stop)

        return move

    def nanoseconds(self, events: float, length: float) -> float:
        shape = self.shape
        step = step_length(shape.cells, len(shape.moves), len(shape.received), shape.count_bits)
        steps = steps_in(length, self.table.steps_per_time)
        return steps * (STEP_OVERHEAD + step) * _PER_BYTE + _LOADING_PER_CELL * shape.cells

    def extinction_rates(self, losses: Floats, length: float) -> Floats:
        return extinction_rates(losses, length, self.table.steps_per_time)

    def _lanes(self, address: int) -> Lanes:
        cells, width = self.shape.cells, self.width
        return Lanes(
            address=address,
            counts=np.zeros((cells, width), dtype=f"int{self.shape.count_bits}"),
            streams=np.zeros((STREAM_WORDS, width), dtype=np.uint32),
            alive=np.full(width, UNUSED, dtype=np.int8),
            marks=np.zeros(width, dtype=np.int8),
            rare_keys=np.zeros(width, dtype=U64),
            heads=np.zeros(cells, dtype=np.int32),
            spare=np.zeros(cells, dtype=np.int32),
        )
