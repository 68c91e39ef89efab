"""Many replicates of one network: seeding, workers, checkpoints and compiled kernels."""

from spikenet.ensemble.result import Ensemble
from spikenet.ensemble.running import replicate
from spikenet.ensemble.workers import WorkerLostError

__all__ = ["Ensemble", "WorkerLostError", "replicate"]
