"""What `replicate` asks of every engine."""

import abc

from spikenet.ensemble.recording.watching import Watch
from spikenet.ensemble.request import StartLaw
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.model.description.cells import Cells
from spikenet.support.array_types import Ints


class Engine(abc.ABC):
    """Runs any stretch of the replicates of one request. It is sent to the workers.

    Each replicate has its own stream of random numbers, found from the seed and its index. So it
    makes no difference how the replicates are cut into chunks.
    """

    __slots__ = ()

    #: What the result calls its `engine`.
    name: str
    #: Whether it runs Python code, which needs processes. Kernels run in threads.
    needs_processes = False

    @abc.abstractmethod
    def run(self, first: int, count: int, starts: Ints | None, stop: Ints) -> Totals:
        """Run `count` replicates from the index `first` on, and return early if `stop[0]` is set.

        `starts` is what `draw_starts` gave for them, or None for the network's own state.
        """

    @property
    @abc.abstractmethod
    def watch(self) -> Watch:
        """The neurons that it watches, and how it keeps their fields."""

    @abc.abstractmethod
    def labelled(self, cells: Cells) -> Cells:
        """Return cells with their class names and populations, which a checkpoint does not keep."""

    def chunk_limits(self, workers: int) -> tuple[int, int]:
        """Return the fewest and the most replicates for a chunk. Raise if memory is too small."""
        return 1, 2**20

    def draw_starts(self, law: StartLaw, first: int, count: int) -> Ints:
        """Return the state in which each of some replicates starts, drawn from a law."""
        raise ValueError(
            "start= needs a model with a finite table, and stimuli that can be built into that "
            "table. Long signals and many given spikes cannot be built in"
        )
