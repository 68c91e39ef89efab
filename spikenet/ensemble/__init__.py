"""Run one network many times, and get its survival curve and its mean state over time."""

from spikenet.ensemble.replicates import replicate
from spikenet.ensemble.result import Ensemble
from spikenet.support.workers import WorkerLostError

__all__ = ["Ensemble", "WorkerLostError", "replicate"]
