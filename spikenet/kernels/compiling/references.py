"""Let compiled functions pass a large named tuple by its address.

numba passes a tuple of arrays as seven numbers for each array, at every call. With dozens of arrays
that takes seconds to compile. A kernel calls `by_reference` once and hands the result to its
helpers, which read its fields as they would read the tuple's. It is valid until the kernel returns.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from spikenet.kernels.compiling.decorators import COMPILED

Fields = TypeVar("Fields")


class _Reference(types.Type):  # type: ignore[misc]
    """The type of the address of a named tuple."""

    def __init__(self, tuple_type: Any) -> None:
        self.tuple_type = tuple_type
        super().__init__(f"Reference({tuple_type.name})")


register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.tuple_type.fields, reference.tuple_type, strict=True)).get(name)


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _load_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    layout = context.get_value_type(reference.tuple_type)
    whole = builder.bitcast(address, layout.as_pointer())
    position = reference.tuple_type.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, whole, 0, position))


def _address_of(context: Any, tuple_type: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        on_stack = cgutils.alloca_once_value(builder, values[0])
        return builder.bitcast(on_stack, cgutils.voidptr_t)

    return _Reference(tuple_type)(tuple_type), emit


def _unchanged(fields: Fields) -> Fields:
    return fields


by_reference: Callable[[Fields], Fields] = intrinsic(_address_of) if COMPILED else _unchanged
