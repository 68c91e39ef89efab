"""Figures of results.

Each function takes a result and an optional `ax`, returns the axes, and changes no global style.
Blue is facilitated and orange unfacilitated. `sheet` returns a whole figure.
"""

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
from spikenet.plot.trajectories import counting_process, head_counts, potentials, raster

__all__ = [
    "before_extinction",
    "counting_process",
    "distribution",
    "empirical_laws",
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
    "race",
    "raster",
    "sheet",
    "state_graph",
    "survival",
    "time_course",
    "transition_diagram",
]
