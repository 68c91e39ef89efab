"""Many replicates of one network: seeding, workers, checkpoints and compiled kernels."""

from spikenet.ensemble.replicates import replicate
from spikenet.ensemble.result import Ensemble
from spikenet.support.workers import WorkerLostError

__all__ = ["Ensemble", "WorkerLostError", "replicate"]
