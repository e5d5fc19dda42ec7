"""Names for the arrays that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.floating[Any]]
Matrix = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

#: Samples by channels, in whatever numeric type the caller has; possibly memory-mapped.
RawData = NDArray[Any]

#: Components by samples, in single or double precision.
Signals = NDArray[np.floating[Any]]
