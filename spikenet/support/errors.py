"""The package's own errors and its warning."""


class ModelError(ValueError):
    """An agent breaks the contract, or a tool does not apply to this model."""


class NotLumpableError(ModelError):
    """The model is valid, but it has no finite chain of head counts."""


class ExtinctError(ValueError):
    """The network is extinct from the start, so it has no quasi-stationary distribution."""


class TooLargeError(ValueError, MemoryError):
    """A request is refused before any work, because of its size."""


class FileFormatError(ValueError):
    """A file is truncated, foreign, too new, or belongs to another computation."""


class ConvergenceError(ArithmeticError):
    """A number cannot be given to its promised accuracy."""


class SpikenetWarning(UserWarning):
    """A result stands, but it came slowly or with a caveat."""
