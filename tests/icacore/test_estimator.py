import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import icacore
from tests.support.mixtures import BASE


@parametrize_with_checks([icacore.ICA(), icacore.ICA(method="fastica")])
def test_passes_the_estimator_checks(estimator, check):
    check(estimator)


def test_gives_the_answer_of_separate_and_inverts_it():
    ica = icacore.ICA(method="fastica", options={"variant": "adaptive"})
    sources = ica.fit_transform(BASE.data)

    assert np.array_equal(
        sources, icacore.separate(BASE.data, "fastica", variant="adaptive").sources
    )
    assert ica.inverse_transform(sources) == pytest.approx(BASE.data)
    assert ica.transform(ica.reconstruct(BASE.data, [0]))[:, 0] == pytest.approx(0, abs=1e-9)


def test_works_in_a_pipeline_with_named_output():
    frame, labels = pd.DataFrame(BASE.data, columns=list("abcd")), BASE.sources[:, 3] > 0
    pipeline = make_pipeline(icacore.ICA(), LogisticRegression()).set_output(transform="pandas")

    assert pipeline.fit(frame, labels).score(frame, labels) == 1
    assert list(pipeline[0].transform(frame)) == ["ica0", "ica1", "ica2", "ica3"]


def test_importing_icacore_loads_no_web_queue_or_peer_library():
    listing = "import sys, icacore; from icacore import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", listing], text=True).split()

    unwanted = {"fastapi", "starlette", "uvicorn", "httpx2", "redis", "rq", "fsspec", "sklearn"}
    assert "icacore" in loaded
    assert not unwanted & set(loaded)
