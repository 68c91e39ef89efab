"""Find how long a network stays active, in what state, and whether its end is memoryless."""

from spikenet.quasistationary.exact.laws_in_time import BeforeExtinction, Transient
from spikenet.quasistationary.exact.result import ExactQSD
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.mean_field.closed_form import critical_ratio
from spikenet.quasistationary.mean_field.diagram import Bifurcation, Branch, bifurcation
from spikenet.quasistationary.mean_field.fixed_points import FixedPoint
from spikenet.quasistationary.mean_field.flow import MeanFieldPath
from spikenet.quasistationary.mean_field.refined import RefinedMeanField
from spikenet.quasistationary.mean_field.result import MeanField
from spikenet.quasistationary.mean_field.solve import mean_field
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.races import Race, first_passage
from spikenet.quasistationary.solver_choice import qsd
from spikenet.quasistationary.study.memoryless import Memorylessness, memorylessness
from spikenet.quasistationary.study.result import Estimate, Study
from spikenet.quasistationary.study.steps import study
from spikenet.quasistationary.sweep.result import Sweep
from spikenet.quasistationary.sweep.steps import sweep

__all__ = [
    "QSD",
    "BeforeExtinction",
    "Bifurcation",
    "Branch",
    "Estimate",
    "ExactQSD",
    "FixedPoint",
    "MeanField",
    "MeanFieldPath",
    "Memorylessness",
    "ParticleQSD",
    "Race",
    "RefinedMeanField",
    "Study",
    "Sweep",
    "Transient",
    "bifurcation",
    "critical_ratio",
    "first_passage",
    "mean_field",
    "memorylessness",
    "qsd",
    "study",
    "sweep",
]
