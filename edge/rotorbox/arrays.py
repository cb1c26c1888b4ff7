"""Names for array types. Signals are samples x channels unless a name or docstring says otherwise."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Counts = NDArray[np.int32]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
