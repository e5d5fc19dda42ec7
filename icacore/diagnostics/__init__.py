"""How far a fit, and each of its components, can be trusted.

Nothing here changes a fit. A method's nature is read from its `Traits`, never from its name.

A fit leaves `Evidence` (`finished_fit`), and the user sees `Diagnostics` (`summary`). Between the
two, `measurements` looks at the data once more, through `moments`, `spectra` and `dependence`.
`warnings` puts into words what `outliers`, `gaussianity` and `identifiability` find in those
figures. `bootstrap` refits the method on resampled data, if that was asked for.
"""

from icacore.diagnostics.bootstrap import plan_refits
from icacore.diagnostics.finished_fit import Evidence
from icacore.diagnostics.summary import Diagnostics

__all__ = ["Diagnostics", "Evidence", "plan_refits"]
