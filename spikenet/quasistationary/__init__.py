"""How long a network holds its activity, in what state, and whether its end is memoryless."""

from spikenet.quasistationary.exact import ExactQSD, Transient
from spikenet.quasistationary.findings import Estimate, Study
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.meanfield import MeanField, critical_ratio, mean_field
from spikenet.quasistationary.memoryless import Memorylessness, memorylessness
from spikenet.quasistationary.report import study
from spikenet.quasistationary.sampled import ParticleQSD
from spikenet.quasistationary.solve import qsd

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
