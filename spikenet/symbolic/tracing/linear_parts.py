"""Split an expression that is linear in some inputs into a constant and their factors."""

from collections.abc import Collection
from typing import NamedTuple

from spikenet.symbolic.tracing.expressions import ONE, ZERO, Node, in_order, node


class LinearParts(NamedTuple):
    """A `constant` plus each of some inputs times its factor. No part depends on those inputs."""

    constant: Node
    factors: dict[str, Node]


def linear_parts(root: Node, inputs: Collection[str]) -> LinearParts | None:
    """Return the parts of an expression, or None if it is not linear in some inputs."""
    found: dict[Node, LinearParts] = {}
    for part in in_order([root]):
        if part.inputs.isdisjoint(inputs):
            found[part] = LinearParts(part, {})
        elif part.op == "input":
            found[part] = LinearParts(ZERO, {part.value: ONE})
        elif result := _operation(part.op, [found[arg] for arg in part.args]):
            found[part] = result
        else:
            return None
    return found[root]


def _operation(op: str, args: list[LinearParts]) -> LinearParts | None:
    """Apply an operation to the constants, and to the factors of each input."""
    # A factor, a divisor or a test must be free of the inputs, and acts on every part alike.
    if op in ("add", "sub", "neg"):
        shared_place = None
    elif op in ("mul", "where") and not args[0].factors:
        shared_place = 0
    elif op in ("mul", "div") and not args[1].factors:
        shared_place = 1
    else:
        return None

    def factor_of(name: str) -> Node:
        parts = (
            a.constant if k == shared_place else a.factors.get(name, ZERO)
            for k, a in enumerate(args)
        )
        return node(op, *parts)

    constants = [arg.constant for arg in args]
    is_zero = (op == "mul" and ZERO in constants) or (op == "div" and constants[0] is ZERO)
    names = dict.fromkeys(name for arg in args for name in arg.factors)
    return LinearParts(ZERO if is_zero else node(op, *constants), {x: factor_of(x) for x in names})
