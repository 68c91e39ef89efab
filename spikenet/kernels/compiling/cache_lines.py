"""Small arrays for one thread. Two threads that write to one cache line slow each other down."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_LINE_BYTES = 64


def unshared_zeros(*shape: int, dtype: DTypeLike) -> NDArray[Any]:
    """Return zeros with an unused cache line on each side."""
    margin = _LINE_BYTES // np.dtype(dtype).itemsize
    return np.zeros(math.prod(shape) + 2 * margin, dtype)[margin:-margin].reshape(shape)
