"""Read a condition from text. The text is parsed as Python is, and never run."""

import ast
import operator
import warnings
from collections.abc import Callable
from typing import Any

from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.quantities import Quantity, count, total

#: The most characters in a typed condition, and how deeply its parts may lie within each other.
LONGEST, DEEPEST = 1000, 20

_EXAMPLE = "count(facilitated=True) <= 3"
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.Invert: operator.invert,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_LOGIC = (ast.BitAnd, ast.BitOr, ast.Invert)
# What word processors and the manual's own formulas put for signs of the keyboard.
_TYPOGRAPHY = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "\xa0": " ", "\ufeff": ""})


def read_condition(text: str, *, limited: bool = True) -> Condition:
    """Return the condition in a text, or raise a ValueError that says what is wrong with it.

    Text that a condition printed itself need not be `limited`.
    """
    if limited and len(text) > LONGEST:
        raise ValueError(f"a condition may have {LONGEST:,} characters, not {len(text):,}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of escapes in strings, and the like.
            typed = " ".join(text.translate(_TYPOGRAPHY).split("\n")) if limited else text
            tree = ast.parse(typed.replace("\r", " ").strip(), mode="eval")
        found = _Reader(DEEPEST if limited else 10 * DEEPEST).read(tree.body)
    except SyntaxError as error:
        raise ValueError(f"{text!r:.80} is not a condition like {_EXAMPLE}: {error.msg}") from None
    except (RecursionError, MemoryError):
        raise ValueError(f"a condition may be nested {DEEPEST} deep at most") from None
    except (TypeError, ValueError, ArithmeticError) as error:
        raise ValueError(f"{text!r:.80} is not a condition: {error}") from None
    if not isinstance(found, Condition):
        raise ValueError(f"{text!r:.80} is not a condition: compare a quantity, as in {_EXAMPLE}")
    return found


class _Reader:
    def __init__(self, deepest: int) -> None:
        self._deepest = deepest

    def read(self, node: ast.expr, depth: int = 0) -> Any:
        """Return the number, the quantity or the condition that a part of the text stands for."""
        if depth > self._deepest:
            raise ValueError(f"it may be nested {self._deepest} deep at most")
        if isinstance(node, ast.BoolOp) or isinstance(getattr(node, "op", None), ast.Not):
            raise ValueError("write & for and, | for or, and ~ for not, as in (a <= 3) & (b >= 1)")
        if isinstance(node, ast.Compare):
            if len(node.ops) > 1:
                raise ValueError(
                    "write (a < b) & (b < c) for a < b < c, with each comparison in parentheses"
                )
            sides = [self.read(side, depth + 1) for side in (node.left, *node.comparators)]
            return _apply(node.ops[0], sides)
        if isinstance(node, ast.BinOp):
            # A long sum leans to the left, and is no deeper for that.
            return _apply(node.op, [self.read(node.left, depth), self.read(node.right, depth + 1)])
        if isinstance(node, ast.UnaryOp):
            return _apply(node.op, [self.read(node.operand, depth + 1)])
        if isinstance(node, ast.Call):
            return self._call(node, depth)
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            return node.value
        raise ValueError(f"{ast.unparse(node):.40} is not a number, count(...) or total(...)")

    def _call(self, node: ast.Call, depth: int) -> Quantity:
        name = ast.unparse(node.func).removeprefix("sn.")
        if (name, len(node.args)) not in (("count", 0), ("total", 1)):
            raise ValueError("it may call only count(field=value) and total('field', field=value)")
        fields = {str(word.arg): self._value(word.value, depth + 1) for word in node.keywords}
        if len(fields) < len(node.keywords) or not all(word.arg for word in node.keywords):
            raise ValueError(f"{name} takes each field once, by its name")
        if name == "count":
            return count(**fields)
        return total(self._value(node.args[0], depth + 1), **fields)

    def _value(self, node: ast.expr, depth: int) -> Any:
        """Return what a field is to match. A shell eats quotes, so a bare word is a string."""
        if depth > self._deepest:
            raise ValueError(f"it may be nested {self._deepest} deep at most")
        if isinstance(node, ast.Name):
            return {"true": True, "false": False}.get(node.id.lower(), node.id)
        if isinstance(node, ast.List | ast.Set | ast.Tuple):
            items = [self._value(item, depth + 1) for item in node.elts]
            return tuple(items) if isinstance(node, ast.Tuple) else items
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "range" and not node.keywords:
            return range(*(self._value(bound, depth + 1) for bound in node.args))
        if isinstance(node, ast.Constant) and isinstance(node.value, str | bool | None):
            return node.value
        if not isinstance(number := self.read(node, depth), int | float):
            raise ValueError(f"{number} cannot be the value of a field")
        return number


def _apply(sign: ast.AST, operands: list[Any]) -> Any:
    if type(sign) not in _OPERATORS:
        raise ValueError("the only operators allowed are + - * / < <= > >= == != & | and ~")
    if any(isinstance(part, Condition) != isinstance(sign, _LOGIC) for part in operands):
        raise ValueError(
            "& | and ~ join conditions, and the other operators take numbers. Put each "
            "comparison in parentheses, as in (a <= 3) & (b >= 1)"
        )
    if isinstance(sign, ast.cmpop) and not any(isinstance(part, Quantity) for part in operands):
        raise ValueError(f"a comparison needs a count or a total, as in {_EXAMPLE}")
    return _OPERATORS[type(sign)](*operands)
