"""Short names for the types of arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# Head counts, ranks and indices come in several widths, which numpy's stubs keep apart.
Ints = NDArray[Any]
Bools = NDArray[np.bool_]
