"""Names for the arrays that pass between modules.

The names say what an array is for; a type checker cannot tell their shapes apart. In docstrings, k
is the number of components and n the number of samples. Users hold a recording as samples by
channels. Inside a fit it is components by samples, so that each source is contiguous in memory.
"""

from typing import Any, TypeAlias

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

#: Marks a value that is None only in a rare case that the caller chose, as typeshed does. Type
#: checkers then allow for None, but do not make every program test for it.
MaybeNone: TypeAlias = Any
