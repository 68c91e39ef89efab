"""What kind of model a network is, and which engines can take it."""

from spikenet.analysis.analysis import Analysis

__all__ = ["Analysis"]
