"""How far a fit, and each of its components, can be trusted.

Nothing here changes a fit. A method's nature is read from its `Traits`, never from its name.

A fit leaves `Evidence` (`finished_fit`), and the user sees `Diagnostics` (`summary`). Between the
two, there are three steps:

    measurements  looks at the data once more, through `moments`, `spectra`, `dependence` and
                  `coherence`; and at the method's own equations, through `stretches` and `halves`;
                  `unrepaired` runs the preparation's detectors if the fit did without them
    assessment    decides what those figures show, with the tests in `gaussianity`,
                  `identifiability` and `assumptions`, and settles the errors accordingly
    warnings      puts that into words, with what `outliers` finds

`bootstrap` refits the method on resampled data, if that was asked for. `convolutive` does all
of this for a fit that found filters. `agreement` compares a fit with the model that it follows.
"""

from icacore.diagnostics.bootstrap import plan_refits
from icacore.diagnostics.finished_fit import Evidence
from icacore.diagnostics.summary import Diagnostics

__all__ = ["Diagnostics", "Evidence", "plan_refits"]
