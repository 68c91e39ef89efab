"""Test your own model, with `check_model` and with strategies for the library Hypothesis.

A strategy draws random examples for a test. Everything here needs Hypothesis to be installed.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spikenet.testing.check_report import CheckError, Report
    from spikenet.testing.model_checks import check_model
    from spikenet.testing.network_code import code_for
    from spikenet.testing.random_agents import neurons, synapses
    from spikenet.testing.random_decays import decaying_networks
    from spikenet.testing.random_networks import Blueprint, blueprints, networks, with_delays
    from spikenet.testing.strategies import (
        event_sequences,
        head_counts,
        networks_like,
        paper_networks,
        rates,
        seeds,
    )

__all__ = [
    "Blueprint",
    "CheckError",
    "Report",
    "blueprints",
    "check_model",
    "code_for",
    "decaying_networks",
    "event_sequences",
    "head_counts",
    "networks",
    "networks_like",
    "neurons",
    "paper_networks",
    "rates",
    "seeds",
    "synapses",
    "with_delays",
]

# Names load on first use, so that tools which walk over the package work without Hypothesis.
_HOMES = {
    "check_model": "model_checks",
    "CheckError": "check_report",
    "Report": "check_report",
    "code_for": "network_code",
    "neurons": "random_agents",
    "synapses": "random_agents",
    "decaying_networks": "random_decays",
    "Blueprint": "random_networks",
    "blueprints": "random_networks",
    "networks": "random_networks",
    "with_delays": "random_networks",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'strategies')}"), name)


def __dir__() -> list[str]:
    return __all__
