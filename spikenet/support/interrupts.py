"""Delay Ctrl-C until the step that is under way is complete."""

import signal
import threading
from types import FrameType
from typing import Any, Self


class HeldInterrupt:
    """A context in which the first Ctrl-C only sets `pending`, and is raised on leaving.

    A second one is raised at once, in case a hook never returns.
    """

    def __init__(self) -> None:
        self.pending = False
        self._handler: Any = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            handler = signal.getsignal(signal.SIGINT)
            if callable(handler):
                self._handler = handler
                signal.signal(signal.SIGINT, self._hold)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._handler)
            if error is None:
                self.release()

    def release(self) -> None:
        """Pass on the interrupt that is held, if any."""
        if self.pending:
            self.pending = False
            self._handler(signal.SIGINT, None)

    def _hold(self, number: int, frame: FrameType | None) -> None:
        if self.pending:
            self._handler(number, frame)
        self.pending = True
