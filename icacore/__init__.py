"""The mathematics of blind source separation, on arrays. Start with `separate`.

Nothing here knows of files, queues or HTTP: `unmix` reads files, and `service` serves requests.

A separation is described by a `spec`. `separation` then has the data checked (`checks`) and
whitened (`prepare`), runs one of the `methods`, puts the components in a fixed order and sign
(`canonical`, `alignment`), and returns a `model` with its `diagnostics` and `labels`. The methods
are built from `solvers` and `densities`, `theory` predicts their errors, and `numerics` holds what
is not specific to ICA. Sound in a room needs filters in place of a matrix: `deconvolution` fits
them with the mathematics in `convolutive`.

Each name is loaded on first use, because the methods need Numba and SciPy, which are slow to load.

Example:
    >>> import icacore
    >>> icacore.separate(icacore.simulate(1000).data, method="jade")
    <Result of jade: 4 components from 4 channels, converged=True>
"""

from typing import TYPE_CHECKING

from icacore.lazy import lazy_exports

# `ICA` is public too. It is left out so that `from icacore import *` does not need scikit-learn.
__all__ = [
    "DEFAULT_METHOD",
    "METHODS",
    "ConvolutiveModel",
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
    "choose_components",
    "estimate_cost",
    "log_concave_mle",
    "minimum_distance",
    "separate",
    "simulate",
    "warm_up",
]

if TYPE_CHECKING:
    from icacore.asymptotics import asymptotic_variances
    from icacore.checks import as_samples, check_shape
    from icacore.cost import check_memory, estimate_cost
    from icacore.densities.log_concave.estimate import LogConcaveFit, log_concave_mle
    from icacore.diagnostics import Diagnostics
    from icacore.errors import InputError, Notice
    from icacore.estimator import ICA as ICA
    from icacore.fields import DEFAULT_METHOD
    from icacore.labels.choosing import choose_components
    from icacore.methods import METHODS
    from icacore.methods.base import Cost
    from icacore.metrics import amari_error, minimum_distance
    from icacore.model.convolutive import ConvolutiveModel
    from icacore.model.instantaneous import Model
    from icacore.separation import Result, Separation, separate
    from icacore.simulation import Mixture, simulate
    from icacore.spec import Spec
    from icacore.stages import Progress, Stage
    from icacore.warming import warm_up
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "ConvolutiveModel": "icacore.model.convolutive",
            "Cost": "icacore.methods.base",
            "DEFAULT_METHOD": "icacore.fields",
            "Diagnostics": "icacore.diagnostics",
            "ICA": "icacore.estimator",
            "InputError": "icacore.errors",
            "LogConcaveFit": "icacore.densities.log_concave.estimate",
            "METHODS": "icacore.methods",
            "Mixture": "icacore.simulation",
            "Model": "icacore.model.instantaneous",
            "Notice": "icacore.errors",
            "Progress": "icacore.stages",
            "Result": "icacore.separation",
            "Separation": "icacore.separation",
            "Spec": "icacore.spec",
            "Stage": "icacore.stages",
            "amari_error": "icacore.metrics",
            "as_samples": "icacore.checks",
            "asymptotic_variances": "icacore.asymptotics",
            "check_memory": "icacore.cost",
            "check_shape": "icacore.checks",
            "choose_components": "icacore.labels.choosing",
            "estimate_cost": "icacore.cost",
            "log_concave_mle": "icacore.densities.log_concave.estimate",
            "minimum_distance": "icacore.metrics",
            "separate": "icacore.separation",
            "simulate": "icacore.simulation",
            "warm_up": "icacore.warming",
        },
    )
