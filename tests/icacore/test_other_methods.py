import numpy as np
import pytest
from scipy.signal import lfilter

import icacore
from tests.support.mixtures import BASE, distance


def test_extended_infomax_separates_sub_gaussian_sources():
    extended = icacore.separate(BASE.data, "infomax")

    assert distance(extended, BASE) < 0.04
    assert sum(extended.diagnostics.details["sub_gaussian"]) == 3


def test_infomax_solves_its_likelihood_equations():
    mixture = icacore.simulate(3000, ["laplace", "t5", "exponential"])
    result = icacore.separate(mixture.data, "infomax", extended=False, tol=1e-10)
    y = result.sources
    for _ in range(200):
        y = y / np.sqrt(np.mean(np.tanh(y) * y, axis=0))

    assert result.diagnostics.iterations < 25
    assert np.tanh(y).T @ y / len(y) == pytest.approx(np.eye(3), abs=1e-8)


@pytest.mark.parametrize("method", ["sobi", "amuse"])
def test_lagged_covariances_separate_gaussian_sources(method):
    memories = [0.9, 0.3, -0.6]
    sources = [lambda rng, n, a=a: lfilter([1], [1, -a], rng.standard_normal(n)) for a in memories]
    mixture = icacore.simulate(10_000, sources)
    result = icacore.separate(mixture.data, method)
    reported = [lags[0] for lags in result.diagnostics.details["autocorrelations"]]

    assert distance(result, mixture) < 0.04
    assert reported == pytest.approx(np.mean(result.sources[1:] * result.sources[:-1], axis=0))


def test_kjade_with_every_matrix_is_jade():
    assert (
        distance(icacore.separate(BASE.data, "kjade", k=9), icacore.separate(BASE.data, "jade"))
        < 1e-9
    )


def test_options_may_be_given_as_the_api_has_them():
    result = icacore.separate(BASE.data, "kjade", options={"k": 2}, tol=1e-5)

    assert (result.spec.options["k"], result.spec.options["tol"]) == (2, 1e-5)


@pytest.mark.parametrize("lag", [500, 1200, 10**9])
def test_a_lag_longer_than_every_segment_is_refused(lag):
    with pytest.raises(icacore.InputError, match=f"lie {lag} apart"):
        icacore.separate(BASE.data[:1000], "sobi", lags=[499, lag], segments=[500])
