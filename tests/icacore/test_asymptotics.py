import numpy as np
import pytest
from scipy import stats

import icacore
from benchmarks import variance_tables

#: Each was settled by `benchmarks.variance_tables`, whose simulation agrees with the value here.
MISPRINTS = {
    "lognormal,power4,uniform,t5; adaptive": 13.87,
    "power3,power4; pow3, symmetric": 1.08,
    "gamma1,power4; tanh, symmetric": 0.75,
    "gamma3,power4; tanh, symmetric": 1.00,
    "gamma6,power4; tanh, symmetric": 1.47,
    "power1.5,power1.75; pow3, deflation": 1.22,
    "power1.5,power3; pow3, deflation": 2.22,
    "power3,power4; pow3, deflation": 1.35,
    "gamma1,power4; tanh, deflation": 1.42,
    "gamma3,power4; tanh, deflation": 0.85,
    "uniform,power4; symmetric": 1.70,
    "uniform,power4; fobi": 45.63,
    "power4,normal; symmetric": 24.61,
    "power4,normal; fobi": 24.61,
}


@pytest.mark.parametrize(
    "table",
    [
        pytest.param(name, marks=pytest.mark.slow if "2017" in name else ())
        for name in variance_tables.TABLES
    ],
)
def test_the_published_tables(table):
    for entry in variance_tables.TABLES[table]():
        if entry.place in MISPRINTS:
            assert entry.computed() == pytest.approx(MISPRINTS[entry.place], abs=0.005)
        else:
            assert entry.agrees(), entry.place


def test_jade_against_exact_moments():
    """κ = 3 and Var y³ = 90 for Laplace; against a Gaussian, α = (90 − 36) / 9."""
    v = icacore.asymptotic_variances([stats.laplace(1e3, 1e-2), stats.norm])
    np.testing.assert_allclose(v, [[1.25, 6], [7, 0.5]], rtol=1e-6)


def test_the_information_bound():
    laws = [stats.t(5), stats.logistic(), stats.laplace(), stats.gamma(4), stats.norm()]
    information = np.array([1.25, np.pi**2 / 9, 2, 2, 1])
    v, apart = icacore.asymptotic_variances(laws, "effica"), ~np.eye(5, dtype=bool)
    expected = information / (np.outer(information, information) - apart)
    np.testing.assert_allclose(v[apart], expected[apart], rtol=1e-3)


@pytest.mark.parametrize("edged", [stats.uniform(), stats.expon(), stats.binom(3, 0.5)])
def test_an_edge_beats_the_root_n_rate(edged):
    v = icacore.asymptotic_variances([edged, stats.laplace()], "auto")
    assert (v[0, 1], v[1, 0]) == pytest.approx((0, 0.5), abs=1e-4)


@pytest.mark.parametrize(
    ("laws", "options"),
    [
        ([stats.norm(), stats.norm()], {"method": "jade"}),
        ([stats.norm(), stats.norm()], {"method": "fastica"}),
        ([stats.norm(), stats.norm()], {"method": "effica"}),
        ([stats.laplace(), stats.laplace(3, 2)], {"method": "fobi"}),
        ([stats.t(5), stats.uniform()], {"method": "jade"}),
        ([stats.t(6), stats.uniform()], {"method": "jade"}),
        ([stats.uniform(), stats.uniform()], {"method": "infomax", "extended": False}),
    ],
)
def test_what_cannot_be_estimated_is_infinite(laws, options):
    assert icacore.asymptotic_variances(laws, **options)[0, 1] == np.inf


@pytest.mark.parametrize(
    ("law", "kurtosis"),
    [
        (stats.bernoulli(0.5), -2),
        (stats.poisson(4, loc=0.5), 0.25),
        (stats.rv_discrete(values=([-0.5, 0.1], [0.5, 0.5])), -2),
        (stats.Binomial(n=3, p=0.5), -2 / 3),
        (stats.Logistic(), 1.2),
        (stats.Mixture([stats.Normal(mu=-2), stats.Normal(mu=2)]), -1.28),
        (stats.arcsine(), -1.5),
        (stats.gamma(0.5), 12),
        (stats.t(4.5), 12),
    ],
)
def test_every_kind_of_scipy_distribution(law, kurtosis):
    v = icacore.asymptotic_variances([law], "fastica")
    assert v[0, 0] == pytest.approx((kurtosis + 2) / 4, abs=1e-4)


@pytest.mark.parametrize(
    ("laws", "options", "code"),
    [
        ([stats.cauchy(), stats.norm()], {}, "invalid_density"),
        ([stats.t(2)], {}, "invalid_density"),
        ([stats.t], {}, "invalid_density"),
        ([stats.t(-1)], {}, "invalid_density"),
        ([stats.bernoulli(1)], {}, "invalid_density"),
        (["laplace"], {}, "invalid_density"),
        (stats.laplace(), {}, "invalid_density"),
        ([], {}, "invalid_density"),
        ([stats.laplace()], {"method": "sobi"}, "no_theory"),
        ([stats.laplace()], {"method": "jaed"}, "unknown_method"),
        ([stats.laplace()], {"variant": "symmetric"}, "invalid_options"),
    ],
)
def test_refusals(laws, options, code):
    with pytest.raises(icacore.InputError) as refusal:
        icacore.asymptotic_variances(laws, **options)
    assert refusal.value.code == code
