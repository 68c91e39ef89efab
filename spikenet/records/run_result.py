"""What the results of runs keep about the neurons and the stimuli, for plots and exports."""

from __future__ import annotations

import attrs
import numpy as np

from spikenet.model.description.provenance import Result
from spikenet.model.network import Network
from spikenet.model.reading.node_labels import Nodes
from spikenet.support.array_types import Floats, Ints


@attrs.frozen
class NodeInfo:
    """The labels, populations and lattice of a network. Each is empty if the network has none."""

    labels: Nodes = ()
    #: `Network.from_populations` numbers the neurons population by population.
    population_sizes: tuple[int, ...] = ()
    lattice_shape: tuple[int, ...] = ()

    @classmethod
    def of(cls, network: Network) -> NodeInfo:
        """Read these facts from a network."""
        numbered = isinstance(network.nodes, range) or network.nodes == tuple(range(network.size))
        sizes = np.bincount(network.populations).tolist()
        return cls(
            labels=() if numbered else network.nodes,
            population_sizes=tuple(sizes) if len(sizes) > 1 else (),
            lattice_shape=network.graph.lattice_shape,
        )


@attrs.frozen(eq=False, repr=False, kw_only=True)
class RunResult(Result):
    """What a trajectory and an ensemble have in common.

    The attributes of this class are ignored when two results are compared.

    Attributes
    ----------
    stimulus_spans
        One row for each stimulus, with the times at which it starts and stops. For an action the
        two times are equal. For a drive that never stops, the second is inf.
    """

    stimulus_spans: Floats = attrs.field(factory=lambda: np.zeros((0, 2)), eq=False)
    _node_info: NodeInfo = attrs.field(factory=NodeInfo, eq=False)

    @property
    def nodes(self) -> Nodes:
        """The label of each neuron, as in `Network.nodes`. Without labels it is ``range(size)``."""
        return self._node_info.labels or range(self.size)

    @property
    def populations(self) -> Ints:
        """For each neuron, the number of its population, as in `Network.populations`."""
        sizes = self._node_info.population_sizes or (self.size,)
        return np.repeat(np.arange(len(sizes)), sizes)

    @property
    def lattice_shape(self) -> tuple[int, ...]:
        """The shape that was given to `Network.lattice`; empty for any other network."""
        return self._node_info.lattice_shape
