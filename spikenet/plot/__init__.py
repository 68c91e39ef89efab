"""Figures of results.

Each function takes a result and an optional `ax`, returns the axes, and changes no global style.
Blue is facilitated and orange unfacilitated. `sheet` returns a whole figure.
"""

from spikenet.plot.ensembles import means, survival
from spikenet.plot.laws import distribution, empirical_laws, levels
from spikenet.plot.runs import counting_process, head_counts, potentials, raster
from spikenet.plot.sheets import sheet

__all__ = [
    "counting_process",
    "distribution",
    "empirical_laws",
    "head_counts",
    "levels",
    "means",
    "potentials",
    "raster",
    "sheet",
    "survival",
]
