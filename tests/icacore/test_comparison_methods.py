"""ProDenICA and KernelICA, against the definitions in their papers."""

import numpy as np
import pytest
from scipy.stats import norm

import icacore
from benchmarks.problems import BACH_JORDAN
from icacore.methods.kernelica import KernelIcaOptions, kernel_dependence
from icacore.methods.prodenica import TiltedGaussians
from icacore.numerics.linalg import haar_rotation
from icacore.solvers.nonsmooth import rotate
from tests.support.mixtures import distance

MIXTURE = icacore.simulate(300, ["exponential", "uniform", "laplace"])
WHITE = np.ascontiguousarray(icacore.separate(MIXTURE.data, "fobi").sources.T)
ROTATION = haar_rotation(3, np.random.default_rng(1))
both_methods = pytest.mark.parametrize("method", ["prodenica", "kernelica"])
both_contrasts = pytest.mark.parametrize("contrast", ["kgv", "kcca"])


def standardised(sample):
    return (sample - sample.mean()) / sample.std()


@both_contrasts
@pytest.mark.parametrize(("width", "regulariser"), [(1, 2e-2), (0.5, 2e-3)])
def test_the_kernel_contrast_is_that_of_the_full_kernel_matrices(contrast, width, regulariser):
    n = WHITE.shape[1]
    centring, shrunk = np.eye(n) - 1 / n, []
    for y in ROTATION @ WHITE:
        kernel = centring @ np.exp(-((y[:, None] - y) ** 2) / (2 * width**2)) @ centring
        shrunk.append(np.linalg.solve(kernel + n * regulariser / 2 * np.eye(n), kernel))
    matrix = np.block([[np.eye(n) if a is b else a @ b for b in shrunk] for a in shrunk])
    logs = np.log(np.linalg.eigvalsh(matrix))
    options = KernelIcaOptions(contrast=contrast, width=width, regulariser=regulariser)

    expected = -(logs.sum() if contrast == "kgv" else logs[0]) / 2
    assert kernel_dependence(WHITE, options, ROTATION).loss == pytest.approx(expected, rel=1e-3)


@both_contrasts
@pytest.mark.parametrize("width", [1, 0.5])
def test_the_kernel_gradient_is_the_slope_of_the_contrast(contrast, width):
    options = KernelIcaOptions(contrast=contrast, width=width)
    turn = np.array([[0, 1, -2], [-1, 0, 0.5], [2, -0.5, 0]])
    ahead, here, behind = (
        kernel_dependence(WHITE, options, rotate(ROTATION, size * turn))
        for size in (1e-6, 0, -1e-6)
    )
    slope = (ahead.loss - behind.loss) / 2e-6
    assert np.vdot(here.gradient, turn) == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(
    ("n", "options", "kernel"),
    [(1000, {}, (1, 0.02)), (1001, {}, (0.5, 0.002)), (1001, {"width": 2}, (2, 0.002))],
)
def test_the_kernel_follows_the_number_of_samples_unless_it_is_given(n, options, kernel):
    data = icacore.simulate(n, ["uniform"] * 2).data
    details = icacore.separate(data, "kernelica", restarts=1, **options).diagnostics.details
    assert (details["width"], details["regulariser"]) == kernel


def test_a_gaussian_sample_gets_no_tilt():
    sample = standardised(norm.ppf((np.arange(5000) + 0.5) / 5000))
    (density,) = TiltedGaussians(6).fit(sample[None])
    points = np.linspace(-2.5, 2.5, 21)

    assert density.spline.with_slope(points)[0] == pytest.approx(norm.logpdf(points), abs=0.01)
    assert density.curvature == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize("degrees", [3, 6, 12])
def test_a_tilted_gaussian_has_the_degrees_of_freedom_that_were_asked_for(degrees):
    """Each one adds 1 / n, on average, to the lead of a fit's own sample over the truth."""
    n, rng = 2000, np.random.default_rng(0)
    samples = rng.standard_normal((150, n))
    leads = []
    for sample, density in zip(samples, TiltedGaussians(degrees).fit(samples), strict=True):
        grid, step = np.linspace(sample.min(), sample.max(), 500, retstep=True)
        weights = norm.pdf(grid) * step
        tilt = density.spline.with_slope(sample)[0] - norm.logpdf(sample)
        leads.append(
            tilt.mean() - weights @ (density.spline.with_slope(grid)[0] - norm.logpdf(grid))
        )
    assert n * np.mean(leads) == pytest.approx(degrees, rel=0.15)


@pytest.mark.parametrize("sign", [1, -1])
def test_prodenica_reports_the_density_of_each_source_as_returned(sign):
    result = icacore.separate(sign * MIXTURE.data, "prodenica", restarts=2)
    details, likelihood = result.diagnostics.details, 0
    for source, fit in zip(result.sources.T, details["densities"], strict=True):
        points, density = np.array(fit["knots"]), np.exp(fit["log_density"])
        # The paper shows that the fit has the sample's mass and mean.
        assert np.trapezoid([density, points * density], points) == pytest.approx([1, 0], abs=5e-3)
        likelihood += np.interp(source, points, fit["log_density"]).mean()
    assert details["log_likelihood"] == pytest.approx(likelihood, abs=5e-3)


@both_methods
@pytest.mark.parametrize(
    "source",
    [
        BACH_JORDAN["j"],
        lambda rng, n: rng.standard_cauchy(n),
        lambda rng, n: rng.choice([-1.0, 1.0], n),
        lambda rng, n: rng.poisson(1, n),
        lambda rng, n: rng.standard_normal(n) * (rng.random(n) < 0.02),
    ],
    ids=["gaussian-kurtosis", "cauchy", "binary", "counts", "mostly-silent"],
)
def test_hard_sources_are_separated(method, source):
    mixture = icacore.simulate(2000, [source] * 2)
    result = icacore.separate(mixture.data, method, restarts=2)

    assert result.diagnostics.converged
    assert distance(result, mixture) < 0.05


@pytest.mark.parametrize(
    ("method", "option"),
    [
        ("prodenica", {"degrees_of_freedom": 1}),
        ("prodenica", {"degrees_of_freedom": np.nan}),
        ("kernelica", {"width": 0}),
        ("kernelica", {"width": True}),
        ("kernelica", {"regulariser": 0}),
        ("kernelica", {"contrast": "hsic"}),
    ],
)
def test_an_option_out_of_range_is_refused_by_name(method, option):
    with pytest.raises(icacore.InputError, match=next(iter(option))):
        icacore.separate(MIXTURE.data, method, **option)
