"""Names for the kinds of array that the statistics pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Runs = NDArray[np.integer[Any]]  # the numbers of runs
Mask = NDArray[np.bool_]
