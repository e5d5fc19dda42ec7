"""Agreement with the papers' authors' own R packages (JADE 2.0-4 and fICA 1.1-3)."""

import json
from pathlib import Path

import numpy as np
import pytest

import icacore

DATA = Path(__file__).parents[1] / "data"
FITS = [
    pytest.param(name, fit, id="-".join([name, fit["method"], *map(str, fit["options"].values())]))
    for name, entry in json.loads((DATA / "fits.json").read_text()).items()
    for fit in entry["fits"]
]


@pytest.mark.parametrize(("name", "fit"), FITS)
def test_matches_the_reference(name, fit):
    data = np.loadtxt(DATA / f"{name}.csv", delimiter=",")
    result = icacore.separate(data, fit["method"], **fit["options"])

    assert result.diagnostics.converged
    assert icacore.minimum_distance(result.unmixing, np.linalg.inv(fit["unmixing"])) < 2e-3
