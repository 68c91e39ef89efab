"""The package's own errors and its warning."""


class ModelError(ValueError):
    """A neuron or synapse breaks the rules for hooks, or a function cannot take this model."""


class NotLumpableError(ModelError):
    """The model is valid, but its head counts do not form a finite Markov chain."""


class ExtinctError(ValueError):
    """The network is extinct from the start, so it has no quasi-stationary distribution."""


class TooLargeError(ValueError, MemoryError):
    """The request is too large. It was refused before the work began."""


class FileFormatError(ValueError):
    """A file is cut short, is not spikenet's, is too new, or belongs to another computation."""


class ConvergenceError(ArithmeticError):
    """A number could not be computed to the accuracy that spikenet promises."""


class SpikenetWarning(UserWarning):
    """There is a result, but it was slow to compute or you should know something about it."""
