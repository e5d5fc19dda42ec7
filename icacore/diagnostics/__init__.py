"""How far a fit, and each of its components, can be trusted."""

from icacore.diagnostics.bootstrap import plan_refits
from icacore.diagnostics.finished_fit import Evidence
from icacore.diagnostics.summary import Diagnostics

__all__ = ["Diagnostics", "Evidence", "plan_refits"]
