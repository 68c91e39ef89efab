"""Pickle the state of a simulation, also when it holds lambdas or refers to the simulation."""

import io
import pickle
from typing import Any

State = dict[str, Any]


def packed(owner: object) -> State | bytes:
    """Return the attributes themselves if plain pickle can take them, and else as bytes.

    The first way keeps shared objects shared, such as a recorder pickled beside its simulation.
    """
    try:
        _dumps(pickle.Pickler, owner)
    except (pickle.PicklingError, AttributeError):  # A lambda, or a class made in a function.
        import cloudpickle

        return _dumps(cloudpickle.Pickler, owner)
    return vars(owner)


def unpacked(owner: object, state: State | bytes) -> State:
    """Undo `packed` for a new owner."""

    class Reader(pickle.Unpickler):
        def persistent_load(self, _: Any) -> object:
            return owner

    return state if isinstance(state, dict) else Reader(io.BytesIO(state)).load()


def _dumps(pickler: Any, owner: object) -> bytes:
    class Writer(pickler):  # type: ignore[misc]
        def persistent_id(self, value: object) -> str | None:
            return "owner" if value is owner else None

    file = io.BytesIO()
    Writer(file).dump(vars(owner))
    return file.getvalue()
