"""What the exports to other libraries share."""

import json
from importlib import import_module
from typing import Any

import attrs

from spikenet.model.description.provenance import Result


def require(library: str, purpose: str, install: str) -> Any:
    """Import an optional library, or say how to install it."""
    try:
        return import_module(library)
    except ModuleNotFoundError as error:
        # The command names the library, because spikenet on PyPI is someone else's package.
        raise ModuleNotFoundError(
            f"{purpose} needs {library}, which cannot be imported ({error}). "
            f"Install it with: python -m pip install {install}",
            name=error.name,
        ) from error


def origin(result: Result) -> dict[str, str | int | float]:
    """Return where a result came from, as text and numbers that any file format can hold."""
    facts: dict[str, str | int | float] = {
        "spikenet_version": result.version,
        "criterion": str(result.criterion),
        "model": json.dumps(result.model),
        "network_size": result.size,
    }
    if result.parameters:
        facts |= attrs.asdict(result.parameters, filter=attrs.filters.exclude("size"))
    if result.seed is not None:
        facts["seed"] = str(result.seed)  # It can have 128 bits.
    return facts
