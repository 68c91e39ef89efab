"""Let `math`, `float` and `int` take stand-ins, by shadowing their names where a hook finds them.

Those functions are written in C and accept only true numbers. A shadow does for any true number
what the original does, so other threads see no difference, and it is taken away after the trace.
"""

import contextlib
import functools
import gc
import math
import sys
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any

from spikenet.model.hooks.outside_reads import cell_contents
from spikenet.model.hooks.outside_values import is_installed
from spikenet.symbolic.tracing.python_functions import MATH, min_or_max
from spikenet.symbolic.tracing.stand_ins import StandIn

Cover = Callable[[types.FrameType], bool]

_TOOLS = {*sys.stdlib_module_names, "spikenet", "numpy", "scipy", "attr", "attrs"}
_lock = threading.RLock()


def _shadow(original: Any, traced: Any) -> Callable[..., Any]:
    def function(*args: Any, **options: Any) -> Any:
        stands_in = any(type(arg) is StandIn for arg in args)
        return (traced if stands_in else original)(*args, **options)

    return function


def _shadow_type(original: type, traced: Any) -> type:
    class Like(type):
        __call__ = staticmethod(_shadow(original, traced))

        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, original)

    return Like(original.__name__, (original,), {})


_FUNCTIONS = {n: _shadow(getattr(math, n), traced) for n, traced in MATH.items()}
_SHADOWS: dict[int, Any] = {id(getattr(math, name)): new for name, new in _FUNCTIONS.items()}
_SHADOWS[id(math)] = types.SimpleNamespace(**vars(math) | _FUNCTIONS)
_BUILT_IN = {
    "float": _shadow_type(float, StandIn.plain),
    "int": _shadow_type(int, math.trunc),
    # These work as they are, but each comparison would double the ways through a hook.
    "min": _shadow(min, functools.partial(min_or_max, "min")),
    "max": _shadow(max, functools.partial(min_or_max, "max")),
}


def shadow_of(value: Any) -> Any:
    """Return what takes the place of a value during a trace."""
    return _SHADOWS.get(id(value), value)


def is_users(frame: types.FrameType) -> bool:
    """Say whether a frame runs a model's code, and not that of Python or the tools it uses."""
    module = frame.f_globals.get("__name__", "")
    tool = module.partition(".")[0] in _TOOLS and is_installed(module)
    return not tool or module.startswith(("spikenet.variants", "spikenet.testing"))


@contextlib.contextmanager
def shadowing() -> Iterator[Cover]:
    """Yield what shadows the names that a frame uses, and says whether any was new."""
    with _lock, contextlib.ExitStack() as undo:

        def cover(frame: types.FrameType) -> bool:
            space, code, covered = frame.f_globals, frame.f_code, False
            for name in code.co_names:
                if name in _BUILT_IN and name not in space:
                    undo.callback(space.pop, name)
                    space[name], covered = _BUILT_IN[name], True
                elif id(space.get(name)) in _SHADOWS:
                    undo.callback(space.__setitem__, name, space[name])
                    space[name], covered = shadow_of(space[name]), True
            if any(id(frame.f_locals.get(name)) in _SHADOWS for name in code.co_freevars):
                functions = [f for f in gc.get_referrers(code) if type(f) is types.FunctionType]
                for cell in (cell for f in functions for cell in f.__closure__ or ()):
                    if id(value := cell_contents(cell)) in _SHADOWS:
                        undo.callback(setattr, cell, "cell_contents", value)
                        cell.cell_contents, covered = shadow_of(value), True
            return covered

        yield cover
