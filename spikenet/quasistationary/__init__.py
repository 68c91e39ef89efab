"""How long a network holds its activity, in what state, and whether its end is memoryless."""

from spikenet.quasistationary.exact.laws_in_time import BeforeExtinction, Transient
from spikenet.quasistationary.exact.result import ExactQSD
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.mean_field_equation import MeanField, critical_ratio, mean_field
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
    "Estimate",
    "ExactQSD",
    "MeanField",
    "Memorylessness",
    "ParticleQSD",
    "Race",
    "Study",
    "Sweep",
    "Transient",
    "critical_ratio",
    "first_passage",
    "mean_field",
    "memorylessness",
    "qsd",
    "study",
    "sweep",
]
