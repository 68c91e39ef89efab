"""Many replicates of one network: seeding, workers, checkpoints and compiled kernels."""

from spikenet.ensemble.result import Ensemble
from spikenet.ensemble.running import replicate

__all__ = ["Ensemble", "replicate"]
