"""How a task travels to another process and its outcome back, with no large array sent twice.

Large arrays, such as a graph's, are named by a hash of their bytes. A worker keeps those of its
last task, and a task leaves out those that the task before it had too. A worker that lacks one says
so, and the task is sent again in full. So this needs nothing of an executor but `submit`, and
workers may come and go.
"""

import hashlib
import pickle
from collections.abc import Callable, Container, Mapping
from typing import Any, Self

import attrs
import numpy as np

from spikenet.support import version

# An array of fewer bytes costs less to send than the task's own round trip.
_LARGE = 2**16

Buffers = Mapping[bytes, bytes | memoryview]

# In a worker: the large arrays of its last task.
_kept: Buffers = {}


@attrs.frozen
class _Packed:
    """A pickle, the hashes of its large arrays, and the bytes of those that travel with it."""

    pickled: bytes
    hashes: list[bytes]
    enclosed: Buffers

    @classmethod
    def of(cls, value: Any, without: Container[bytes]) -> tuple[Self, Buffers]:
        """Return a value packed `without` some arrays, and all of its large arrays."""
        import cloudpickle

        hashes, arrays = [], {}

        def stays_inside(buffer: pickle.PickleBuffer) -> bool:
            if (view := buffer.raw()).nbytes >= _LARGE:
                hashes.append(hashlib.sha256(view).digest())
                arrays[hashes[-1]] = view
            return view.nbytes < _LARGE

        pickled = cloudpickle.dumps(value, protocol=5, buffer_callback=stays_inside)
        enclosed = {name: bytes(view) for name, view in arrays.items() if name not in without}
        return cls(pickled, hashes, enclosed), arrays

    def open(self, known: Buffers) -> Any:
        """Return the value, with arrays of its own that it is free to change."""
        arrays = {**known, **self.enclosed}
        return pickle.loads(self.pickled, buffers=[bytearray(arrays[h]) for h in self.hashes])


class ArrayMissing:
    """What a worker answers when it does not have an array that was left out."""


class TaskMessage:
    """A call that is packed only if it leaves the process, and which only the worker opens.

    So a class from a script or a notebook reaches any executor, and Dask's scheduler need not know
    it. Opening it there would also overwrite the class itself, if that is in the user's process.
    `sent` holds the hashes that the message before had, and gets this one's.
    """

    def __init__(self, call: tuple[Any, ...], sent: set[bytes]) -> None:
        self.call, self._sent = call, sent
        self._packed: _Packed | None = None
        self._arrays: Buffers = {}

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        # An executor may pickle its arguments more than once.
        if self._packed is None:
            self._packed, self._arrays = _Packed.of(self.call, without=self._sent)
            self._sent.clear()
            self._sent.update(self._arrays)
        return _Arrived, (version.__version__, self._packed)

    def outcome(self, answer: Any) -> Any:
        """Return the outcome that `carry_out` answered with."""
        return answer.open(self._arrays) if isinstance(answer, _Packed) else answer


@attrs.frozen
class _Arrived:
    version: str
    packed: _Packed


def carry_out(message: TaskMessage | _Arrived) -> Any:
    """Make the call, in the worker."""
    global _kept
    if isinstance(message, TaskMessage):
        function, *arguments = message.call
        return function(*arguments)
    if message.version != version.__version__:
        raise RuntimeError(
            f"a worker has spikenet {version.__version__} and the caller has {message.version}, "
            "so their results may differ. Install one version everywhere"
        )
    at_hand = {**_kept, **message.packed.enclosed}
    if not at_hand.keys() >= set(message.packed.hashes):
        return ArrayMissing()
    _kept = arrays = {name: at_hand[name] for name in message.packed.hashes}
    try:
        function, *arguments = message.packed.open(arrays)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"a worker cannot import {error.name!r}, which the model uses. Install it there, or "
            f"first call cloudpickle.register_pickle_by_value({error.name})"
        ) from error
    return _Packed.of(function(*arguments), without=arrays)[0]


def by_value(build: Callable[..., Any], *parts: Any) -> tuple[Any, ...]:
    """Return a `__reduce__` that also sends the classes of a script or a notebook."""
    import cloudpickle

    # A large array is sent once to each worker, and bytes with each task.
    return _rebuilt, (build, np.frombuffer(cloudpickle.dumps(parts), np.uint8))


def _rebuilt(build: Callable[..., Any], packed: Any) -> Any:
    return build(*pickle.loads(packed.tobytes()))
