"""What holds for every method."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import icacore
from benchmarks.support.fits import MATRIX_METHODS
from tests.support.mixtures import BASE, VARIANTS, codes, distance

SOLVERS = [(name, {}) for name in MATRIX_METHODS if name != "fastica"]
SOLVERS += [("fastica", {"variant": variant}) for variant in VARIANTS]
SOLVERS += [("infomax", {"extended": False})]
every_solver = pytest.mark.parametrize(
    ("method", "options"), SOLVERS, ids=["-".join([m, *map(str, o.values())]) for m, o in SOLVERS]
)
seeded = settings(derandomize=True, max_examples=3, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)


def smoothed(draw, memory):
    return lambda rng, n: lfilter([1], [1, -memory], draw(rng, n))


@cache
def mixture(seed, n=1000):
    """Sources that differ in kurtosis and in spectrum, so that every method applies."""
    sources = [
        smoothed(lambda rng, n: rng.laplace(size=n), 0.0),
        smoothed(lambda rng, n: rng.standard_normal(n) ** 3, 0.5),
        smoothed(lambda rng, n: rng.exponential(size=n), -0.4),
    ]
    return icacore.simulate(n, sources, seed=seed)


@every_solver
@seeded
@given(seed=seeds)
def test_affine_equivariance(method, options, seed):
    data, rng = mixture(seed).data, np.random.default_rng(seed)
    remix, shift = rng.standard_normal((3, 3)), 10 * rng.standard_normal(3)

    before = icacore.separate(data, method, **options)
    after = icacore.separate(data @ remix.T + shift, method, **options)

    assert icacore.minimum_distance(after.unmixing @ remix, before.mixing) < 1e-6


@every_solver
@seeded
@given(seed=seeds)
def test_the_result_is_canonical(method, options, seed):
    data = mixture(seed).data * [1, 1e3, 1e-3] + 5
    result = icacore.separate(data, method, **options)
    standardised = result.mixing / data.std(axis=0)[:, None]
    shares = np.mean(standardised**2, axis=0)

    assert result.sources.mean(axis=0) == pytest.approx(0, abs=1e-9)
    assert result.sources.var(axis=0) == pytest.approx(1, abs=1e-9)
    assert np.all(np.diff(shares) <= 0)
    assert np.all(standardised.max(axis=0) > -standardised.min(axis=0))
    assert result.sources @ result.mixing.T + result.mean == pytest.approx(data, rel=1e-9, abs=1e-9)
    # The likelihood methods give up exact whiteness for accuracy.
    slack = 0.15 if method in ("auto", "effica", "infomax") else 1e-9
    assert np.cov(result.sources.T, bias=True) == pytest.approx(np.eye(3), abs=slack)


@every_solver
def test_the_same_seed_gives_the_same_answer(method, options):
    first, second = (icacore.separate(mixture(0).data, method, seed=5, **options) for _ in range(2))

    assert np.array_equal(first.unmixing, second.unmixing)


@every_solver
def test_separates(method, options):
    truth = mixture(1, n=5000)
    result = icacore.separate(truth.data, method, **options)

    assert result.diagnostics.converged
    assert distance(result, truth) < (0.3 if method == "fobi" else 0.08)


@every_solver
@pytest.mark.parametrize("shape", [(30, 1), (16, 2), (14, 5)])
def test_tiny_inputs_give_finite_plain_results(method, options, shape):
    data = np.random.default_rng(0).integers(0, 4, shape)
    result = icacore.separate(data, method, **options)

    assert np.isfinite(result.sources).all()
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    "method", [name for name, m in icacore.METHODS.items() if "max_iter" in m.options.model_fields]
)
def test_running_out_of_iterations_is_said(method):
    result = icacore.separate(BASE.data, method, max_iter=2, tol=1e-12)

    assert not result.diagnostics.converged
    assert "not_converged" in codes(result)


@pytest.mark.parametrize("method", ["auto", "fastica", "jade", "sobi"])
def test_the_thread_count_changes_no_bit(method):
    data = icacore.simulate(60_000, ["laplace", "uniform", "exponential"] * 2).data
    spec = icacore.Spec.parse({"method": method})
    one, three = (icacore.Separation(data, spec, threads=count).run() for count in (1, 3))

    assert np.array_equal(one.unmixing, three.unmixing)


@pytest.mark.parametrize("method", ["auto", "fastica", "infomax"])
def test_single_precision_agrees_with_double(method):
    data = icacore.simulate(60_000, ["laplace", "bimodal", "t5"] * 2).data
    single, double = (icacore.separate(data, method, tol=tol) for tol in (1e-6, 9e-7))

    assert single.diagnostics.converged
    assert distance(single, double) < 1e-5


@pytest.mark.parametrize("method", [name for name in icacore.METHODS if name != "fobi"])
def test_the_monitor_sees_rising_progress_and_can_stop_the_fit(method):
    seen = []
    icacore.separate(mixture(0).data, method, monitor=lambda step: seen.append(step.fraction))

    def stop(progress):
        raise TimeoutError

    assert seen == sorted(seen)
    assert 0 <= seen[0] <= seen[-1] <= 1
    with pytest.raises(TimeoutError):
        icacore.separate(mixture(0).data, method, monitor=stop)
