"""Property checks for anyone's model, and Hypothesis strategies. Both need Hypothesis."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spikenet.testing.agents import neurons, synapses
    from spikenet.testing.check import check_model
    from spikenet.testing.report import CheckError, Report
    from spikenet.testing.strategies import (
        event_sequences,
        head_counts,
        networks_like,
        paper_networks,
        rates,
        seeds,
    )
    from spikenet.testing.wiring import Blueprint, blueprints, networks

__all__ = [
    "Blueprint",
    "CheckError",
    "Report",
    "blueprints",
    "check_model",
    "event_sequences",
    "head_counts",
    "networks",
    "networks_like",
    "neurons",
    "paper_networks",
    "rates",
    "seeds",
    "synapses",
]

# Names load on first use, so that tools which walk over the package work without Hypothesis.
_HOMES = {
    "check_model": "check",
    "CheckError": "report",
    "Report": "report",
    "neurons": "agents",
    "synapses": "agents",
    "Blueprint": "wiring",
    "blueprints": "wiring",
    "networks": "wiring",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'strategies')}"), name)


def __dir__() -> list[str]:
    return __all__
