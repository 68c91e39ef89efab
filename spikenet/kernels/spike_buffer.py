"""The buffer in which a kernel notes spikes. All kernels that know single neurons share it.

A kernel allocates nothing. When the buffer is full, it calls a Python function that takes the
spikes out, and then goes on. The replicates of one call are written one after another.
"""

from typing import NamedTuple

import numpy as np

from spikenet.kernels.compiling.cache_lines import unshared_zeros
from spikenet.kernels.compiling.decorators import inlined
from spikenet.kernels.compiling.machine_code import call
from spikenet.kernels.compiling.random_bits import U64
from spikenet.support.array_types import Bools, Floats, Ints

#: The entries of `SpikeBuffer.status`: how many spikes are in the buffer, how many were taken out
#: before those, and 1 if no more can be kept, so that the kernel should return.
FILLED, TAKEN, REFUSED = range(3)


class SpikeBuffer(NamedTuple):
    """Room for some spikes."""

    times: Floats
    neurons: Ints
    efficient: Bools
    status: Ints
    #: For each replicate, the number of spikes up to its end, including those of earlier ones.
    ends: Ints
    #: The address of the function that empties the buffer.
    take_out: int


def empty_buffer(spikes: int = 0, replicates: int = 0, take_out: int = 0) -> SpikeBuffer:
    """Return a buffer. One without room tells a kernel to record no spikes."""
    return SpikeBuffer(
        times=np.empty(spikes),
        neurons=np.empty(spikes, dtype=np.int32),
        efficient=np.empty(spikes, dtype=bool),
        status=unshared_zeros(3, dtype=np.int64),
        ends=np.zeros(replicates, dtype=np.int64),
        take_out=take_out,
    )


@inlined
def note_spike(buffer: SpikeBuffer, time: float, neuron: int, efficient: bool) -> None:
    """Add one spike to a buffer that has room."""
    place = U64(buffer.status[FILLED])
    buffer.times[place], buffer.neurons[place], buffer.efficient[place] = time, neuron, efficient
    buffer.status[FILLED] += 1
    if buffer.status[FILLED] == len(buffer.times):
        call(buffer.take_out, (buffer.status[FILLED],))
        if buffer.status[FILLED]:
            buffer.status[FILLED], buffer.status[REFUSED] = 0, 1


@inlined
def end_replicate(buffer: SpikeBuffer, row: int) -> None:
    """Mark the end of one replicate's spikes."""
    if len(buffer.ends):
        buffer.ends[row] = buffer.status[TAKEN] + buffer.status[FILLED]
