"""The fingerprint of a model: a hash that changes whenever the model would behave differently.

Checkpoints keep it, so that work on one model is never continued with another. The names of the
classes are not enough for that, because a user may edit a class and keep its name.

- A model with a finite table is known by that table. An edit that changes no behaviour, such as a
  new docstring, then leaves the fingerprint as it is.
- Any other model is known by the code of its classes, the declarations of their fields, and the
  outside variables that this code reads.

The code of spikenet itself is left out, so that a later version finds the same fingerprint.
"""

import hashlib
import json
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from spikenet.model.agent import ConstantRate
from spikenet.model.description import class_names
from spikenet.model.hooks.outside_reads import OutsideReads
from spikenet.model.network import Network
from spikenet.support import validate

if TYPE_CHECKING:
    from spikenet.lumping.tables.table import Table

#: The plain data in some variables, by the class that reads each and its name.
Variables = dict[tuple[str, str], Any]
_FIELDS_OF = "the fields of "


def digest(*parts: Any) -> str:
    """Return a hash of arrays, numbers and values in the types of JSON."""
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            wide = part.astype("<f8" if part.dtype.kind == "f" else "<i8")
            plain = repr(part.shape).encode() + wide.tobytes()
        else:
            plain = json.dumps(part, default=validate.plain).encode()
        hasher.update(len(plain).to_bytes(8, "little") + plain)
    return hasher.hexdigest()


def fingerprint_of(network: Network, description: dict[str, Any], table: "Table | None") -> str:
    """Return the fingerprint of a network, given its description and the table of one cell."""
    if table is None:
        behaviour = digest(definitions(network))
    else:
        moves = table.sources, table.targets, table.rates, table.spikes, table.sends
        behaviour = digest(table.cells.columns, *moves, table.amounts, *table.inputs())
    return digest(description, network.cells()[1], network.populations, behaviour)


def definitions(network: Network) -> list[Any]:
    """Return, as plain data, how the agents' classes and the functions in their fields are made."""
    found: list[Any] = []
    for thing, name in _classes_and_functions(network).items():
        parts = _parts_of_class(thing) if isinstance(thing, type) else thing
        found.append((name, class_names.fingerprint(parts)))
    settings = [item for item in outside_variables(network).items() if item[1] is not None]
    return [*found, sorted(settings)]


def outside_variables(network: Network) -> Variables:
    """Return, by class and name, the plain data that a model reads besides its fields.

    These are the `Network.settings`, and what the functions that were given to `decaying` read.
    """
    found = network.settings()
    for cls in filter(attrs.has, _classes_and_functions(network)):
        reads = OutsideReads(cls)
        for field in attrs.fields(cls):
            for function in filter(callable, _declaration(field)):
                reads.follow(field.name, function)
        for name, data in reads.settings().items():
            found[_FIELDS_OF + cls.__name__, name] = data
    return found


def changed_variable(network: Network, earlier: Variables) -> str | None:
    """Find one of the `outside_variables` that no longer has its earlier value.

    Return its class and its name as the start of a message, such as "MyNeuron reads 'GAIN'".
    """
    for (reader, name), data in outside_variables(network).items():
        if earlier.get((reader, name), data) != data:
            return f"{reader.removeprefix(_FIELDS_OF)} reads {name!r}"
    return None


def _classes_and_functions(network: Network) -> class_names.Names:
    return class_names.Names.of(state for cell in network.cells()[0] for state in cell)


def _parts_of_class(cls: type) -> list[Any]:
    """List the methods, class variables and field declarations that a user or a library wrote."""
    parts: list[Any] = []
    for base in cls.__mro__:
        if _is_ours(base):
            parts.append(base.__name__)
        else:
            parts += [item for item in sorted(vars(base).items()) if _may_act(*item)]
    if attrs.has(cls):
        parts += [(f.name, *declared) for f in attrs.fields(cls) if (declared := _declaration(f))]
    return parts


def _may_act(name: str, member: Any) -> bool:
    """Say whether a member of a class can change what an agent does."""
    if not name.startswith("__"):
        return True
    return name in ("__attrs_post_init__", "__call__") and callable(member)


def _declaration(field: Any) -> list[Any]:
    """List what acts on a field besides the hooks: its decay, and what converts its new values."""
    parts = [getattr(field.converter, "converter", field.converter), field.on_setattr]
    parts = [part for part in parts if callable(part)]
    for entry in field.metadata.values():
        if attrs.has(type(entry)):
            parts += attrs.astuple(entry, recurse=False)
        else:
            parts.append(entry)
    parts = [part.value if isinstance(part, ConstantRate) else part for part in parts]
    return [part for part in parts if not (callable(part) and _is_ours(part))]


def _is_ours(thing: Any) -> bool:
    """Say whether a class or function is part of spikenet or of attrs, on which it is built."""
    package = str(getattr(thing, "__module__", "")).partition(".")[0]
    return package in ("spikenet", "attr", "attrs") or thing is object
