"""The pieces of LLVM code that both the lanes and the compiled hooks are written with."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

#: A value, a type or a block in llvmlite, which has no annotations.
Value = Any
WORD = ir.IntType(64)


class Builder(ir.IRBuilder):  # type: ignore[misc]
    """llvmlite's builder of instructions, with arrays, vectors and loops."""

    @classmethod
    def of_function(cls, module: Value, name: str, arguments: Sequence[Value]) -> "Builder":
        """Begin a function for `machine_code.call`: its arguments are addresses or words."""
        function = ir.Function(module, ir.FunctionType(WORD, arguments), name)
        return cls(function.append_basic_block())

    def item(self, array: Value, index: Value) -> Value:
        """Return the address of an item of an array."""
        return self.gep(array, [WORD(index) if isinstance(index, int) else index])

    def broadcast(self, value: Value, width: int) -> Value:
        """Return a vector that has one value in all its lanes."""
        first = self.insert_element(ir.VectorType(value.type, width)(None), value, WORD(0))
        return self.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


class Loop:
    """A loop that begins where a builder stands, and carries some values from turn to turn."""

    def __init__(self, code: Builder, starts: Sequence[Value]) -> None:
        self._code, self._head, before = code, code.append_basic_block(), code.block
        code.branch(self._head)
        code.position_at_end(self._head)
        #: The carried values, as they are at the start of a turn.
        self.values = [code.phi(start.type) for start in starts]
        for value, start in zip(self.values, starts, strict=True):
            value.add_incoming(start, before)
        self._after = code.append_basic_block()

    def leave_unless(self, condition: Value) -> None:
        """Go on with this turn only if a condition holds."""
        rest = self._code.append_basic_block()
        self._code.cbranch(condition, rest, self._after)
        self._code.position_at_end(rest)

    def repeat(self, next_values: Sequence[Value]) -> None:
        """End the turn. The builder then stands after the loop."""
        for value, following in zip(self.values, next_values, strict=True):
            value.add_incoming(following, self._code.block)
        self._code.branch(self._head)
        self._code.position_at_end(self._after)
