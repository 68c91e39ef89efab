"""How long a network holds its activity, in what state, and whether its end is memoryless."""

from spikenet.quasistationary.exact.result import ExactQSD, Transient
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.mean_field_equation import MeanField, critical_ratio, mean_field
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.solver_choice import qsd
from spikenet.quasistationary.study.memoryless import Memorylessness, memorylessness
from spikenet.quasistationary.study.result import Estimate, Study
from spikenet.quasistationary.study.steps import study

__all__ = [
    "QSD",
    "Estimate",
    "ExactQSD",
    "MeanField",
    "Memorylessness",
    "ParticleQSD",
    "Study",
    "Transient",
    "critical_ratio",
    "mean_field",
    "memorylessness",
    "qsd",
    "study",
]
