"""The mathematics of blind source separation. Start with `separate`."""

from typing import TYPE_CHECKING, Any

from icacore.asymptotics import asymptotic_variances
from icacore.checks import as_samples, check_shape
from icacore.cost import check_memory, estimate_cost
from icacore.densities.log_concave.estimate import LogConcaveFit, log_concave_mle
from icacore.diagnostics import Diagnostics
from icacore.errors import InputError, Notice
from icacore.methods import DEFAULT_METHOD, METHODS
from icacore.methods.base import Cost
from icacore.metrics import amari_error, minimum_distance
from icacore.model.instantaneous import Model
from icacore.separation import Result, Separation, separate
from icacore.simulation import Mixture, simulate
from icacore.spec import Spec
from icacore.stages import Progress, Stage
from icacore.warming import warm_up

if TYPE_CHECKING:
    from icacore.estimator import ICA as ICA

__all__ = [
    "DEFAULT_METHOD",
    "METHODS",
    "Cost",
    "Diagnostics",
    "InputError",
    "LogConcaveFit",
    "Mixture",
    "Model",
    "Notice",
    "Progress",
    "Result",
    "Separation",
    "Spec",
    "Stage",
    "amari_error",
    "as_samples",
    "asymptotic_variances",
    "check_memory",
    "check_shape",
    "estimate_cost",
    "log_concave_mle",
    "minimum_distance",
    "separate",
    "simulate",
    "warm_up",
]


def __getattr__(name: str) -> Any:
    # scikit-learn is optional and slow to import, so the estimator is loaded on first use.
    if name == "ICA":
        from icacore.estimator import ICA

        return ICA
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
