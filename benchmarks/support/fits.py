"""The fits that benchmarks compare, by name. Each maps samples by channels to an unmixing matrix.

The peers are imported when they are first run, so that tests need not have them installed.
"""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import icacore
from icacore.arrays import Matrix
from icacore.methods.base import Method

Fit = Callable[[Matrix], Matrix]


def ours(data: Matrix, method: str, **fields: Any) -> Matrix:
    return icacore.separate(data, method, **fields).unmixing


def scikit_learn(data: Matrix) -> Matrix:
    from sklearn.decomposition import FastICA

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*did not converge")
        unmixing: Matrix = FastICA(random_state=0).fit(data).components_
    return unmixing


def picard(data: Matrix, **options: bool) -> Matrix:
    from picard import picard as fit

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*did not converge")
        whitening, rotation, _ = fit(data.T, random_state=0, **options)
    unmixing: Matrix = rotation @ whitening
    return unmixing


#: Those whose answer can be scored against a mixing matrix.
MATRIX_METHODS = [name for name, method in icacore.METHODS.items() if isinstance(method, Method)]

FITS: dict[str, Fit] = {
    **{name: partial(ours, method=name) for name in MATRIX_METHODS},
    "auto-unordered": partial(ours, method="auto", memory=False, highpass=0, repair=False),
    "fastica-adaptive": partial(ours, method="fastica", variant="adaptive"),
    "infomax-plain": partial(ours, method="infomax", extended=False),
    "sklearn": scikit_learn,
    "picard": picard,
    "picard-infomax": partial(picard, ortho=False, extended=False),
    "picard-extended": partial(picard, ortho=False, extended=True),
}

_LABELS = {
    "auto-unordered": "`auto`, order ignored",
    "fastica-adaptive": "`fastica`, adaptive",
    "infomax-plain": "`infomax`, plain",
    "sklearn": "scikit-learn FastICA",
    "picard": "python-picard",
    "picard-infomax": "Picard, Infomax",
    "picard-extended": "Picard, extended Infomax",
}


def labelled(names: Iterable[str]) -> dict[str, Fit]:
    """Some of `FITS`, each under the label that it has in a table."""
    return {label(name): FITS[name] for name in names}


def label(name: str) -> str:
    """What a table calls one of `FITS`."""
    return _LABELS.get(name, f"`{name}`")
