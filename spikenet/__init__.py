"""Metastability in networks of stochastic spiking neurons with facilitating synapses.

The model is that of M. André and C. Pouzat, *A Quasi-Stationary Approach to Metastability in a
System of Spiking Neurons with Synaptic Plasticity*.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spikenet import io as io
    from spikenet import plot as plot
    from spikenet import testing as testing
    from spikenet import variants as variants
    from spikenet.ensemble import replicate
    from spikenet.io import load, save
    from spikenet.lumping import lump
    from spikenet.model import (
        Network,
        Neuron,
        Synapse,
        chance,
        choose,
        clock,
        count,
        decaying,
        total,
        transition,
    )
    from spikenet.quasistationary import bifurcation, first_passage, mean_field, qsd, study, sweep
    from spikenet.simulation import Simulation, signal
    from spikenet.support.version import __version__ as __version__

__all__ = [
    "Network",
    "Neuron",
    "Simulation",
    "Synapse",
    "bifurcation",
    "chance",
    "choose",
    "clock",
    "count",
    "decaying",
    "first_passage",
    "load",
    "lump",
    "mean_field",
    "qsd",
    "replicate",
    "save",
    "signal",
    "study",
    "sweep",
    "total",
    "transition",
]

# Each layer loads on first use, so that the import pays for neither numba nor matplotlib.
_LAYERS = {
    "model": (
        "Network",
        "Neuron",
        "Synapse",
        "chance",
        "choose",
        "clock",
        "count",
        "decaying",
        "total",
        "transition",
    ),
    "support.version": ("__version__",),
    "variants": (),
    "simulation": ("Simulation", "signal"),
    "lumping": ("lump",),
    "ensemble": ("replicate",),
    "quasistationary": ("bifurcation", "first_passage", "mean_field", "qsd", "study", "sweep"),
    "testing": (),
    "plot": (),
    "io": ("load", "save"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for layer, names in _LAYERS.items():
            if name == layer or name in names:
                module = import_module(f"spikenet.{layer}")
                globals()[name] = module if name == layer else getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module 'spikenet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *(layer for layer in _LAYERS if "." not in layer)])
