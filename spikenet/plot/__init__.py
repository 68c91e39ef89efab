"""Draw figures of results.

Each function takes a result and, if you wish, the matplotlib axes `ax` to draw on. It returns the
axes, and changes none of matplotlib's global settings. The exception is `sheet`, which returns a
whole figure. Blue stands for facilitated, and orange for unfacilitated.
"""

from spikenet.plot.bifurcation_diagram import bifurcation
from spikenet.plot.diagrams.cell_diagram import transition_diagram
from spikenet.plot.diagrams.chain_diagrams import matrix_pattern, state_graph
from spikenet.plot.diagrams.proof_boards import proof_path
from spikenet.plot.distributions import distribution, empirical_laws, levels
from spikenet.plot.endings import before_extinction, race
from spikenet.plot.ensembles import means, survival
from spikenet.plot.mean_field_curves import mean_field_roots
from spikenet.plot.quantities import histogram, time_course
from spikenet.plot.sheets import sheet
from spikenet.plot.sweeps import lifetime_map, lifetimes
from spikenet.plot.trajectories.counts import head_counts
from spikenet.plot.trajectories.images import field_image, snapshot
from spikenet.plot.trajectories.rates import psth
from spikenet.plot.trajectories.spikes import counting_process, raster
from spikenet.plot.trajectories.traces import potentials

__all__ = [
    "before_extinction",
    "bifurcation",
    "counting_process",
    "distribution",
    "empirical_laws",
    "field_image",
    "head_counts",
    "histogram",
    "levels",
    "lifetime_map",
    "lifetimes",
    "matrix_pattern",
    "mean_field_roots",
    "means",
    "potentials",
    "proof_path",
    "psth",
    "race",
    "raster",
    "sheet",
    "snapshot",
    "state_graph",
    "survival",
    "time_course",
    "transition_diagram",
]
