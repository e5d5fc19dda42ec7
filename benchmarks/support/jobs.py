"""Data to send to a server, and ways to judge what comes back."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import icacore
from icacore.arrays import Matrix
from workers.settings import Settings

#: The header that has a job queued even if it is light.
ASYNC = {"Prefer": "respond-async"}

_SOURCES = ("laplace", "uniform", "exponential", "t5", "bimodal", "laplace", "uniform", "t5")


def mixture(channels: int = 3, samples: int = 500, seed: int = 0) -> Matrix:
    """A mixture of up to eight sources, as samples by channels."""
    return icacore.simulate(samples, _SOURCES[:channels], seed=seed).data


def npy_bytes(data: NDArray[Any]) -> bytes:
    """The content of a .npy file that holds `data`."""
    file = io.BytesIO()
    np.save(file, data)
    return file.getvalue()


def is_same_answer(unmixing: ArrayLike, expected: Matrix) -> bool:
    """Whether two matrices give the same sources, in the same order and with the same signs."""
    product = np.asarray(unmixing) @ np.linalg.pinv(expected)
    return np.allclose(product, np.eye(len(expected)), rtol=0, atol=1e-6)


def stored_files(settings: Settings) -> list[Path]:
    """Every file and folder that jobs have in the data folder's store."""
    return sorted((settings.data_dir / "store").glob("jobs/**/*"))
