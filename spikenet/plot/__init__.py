"""Figures of results.

Each function takes a result and an optional `ax`, returns the axes, and changes no global style.
Blue is facilitated and orange unfacilitated. `sheet` returns a whole figure.
"""

from spikenet.plot.cell import transition_diagram
from spikenet.plot.chains import matrix_pattern, state_graph
from spikenet.plot.ensembles import means, survival
from spikenet.plot.laws import distribution, empirical_laws, levels
from spikenet.plot.meanfield import mean_field_roots
from spikenet.plot.proof import proof_path
from spikenet.plot.runs import counting_process, head_counts, potentials, raster
from spikenet.plot.sheets import sheet

__all__ = [
    "counting_process",
    "distribution",
    "empirical_laws",
    "head_counts",
    "levels",
    "matrix_pattern",
    "mean_field_roots",
    "means",
    "potentials",
    "proof_path",
    "raster",
    "sheet",
    "state_graph",
    "survival",
    "transition_diagram",
]
