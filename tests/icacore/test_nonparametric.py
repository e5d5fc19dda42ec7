"""What the nonparametric methods share, and what PCFICA, EFFICA and LogConICA report."""

import json

import numpy as np
import pytest

import icacore
from benchmarks.problems import BACH_JORDAN, SAMWORTH_YUAN, suite

QUICK = {
    "pcfica": {},
    "effica": {},
    "logconica": {"restarts": 3},
    "prodenica": {"restarts": 3},
    "kernelica": {},
}
MIXTURE = icacore.simulate(600, ["exponential", "uniform", "laplace"])
VARIANTS = [*QUICK.items(), ("logconica", {"restarts": 2, "orthogonal": False})]
VARIANTS += [("kernelica", {"restarts": 2, "contrast": "kcca"})]


def distance(one, other):
    return icacore.minimum_distance(one.unmixing, other.mixing)


def error(mixture, method, **options):
    result = icacore.separate(mixture.data, method, **options)
    return icacore.amari_error(result.unmixing, mixture.mixing)


@pytest.mark.parametrize(("method", "options"), VARIANTS)
def test_the_sources_do_not_depend_on_mixing_or_units(method, options):
    remixing = 1e9 * np.random.default_rng(1).standard_normal((3, 3))
    plain = icacore.separate(MIXTURE.data, method, **options)
    remixed = icacore.separate(MIXTURE.data @ remixing.T + 5e9, method, **options)

    assert plain.diagnostics.converged
    assert icacore.amari_error(plain.unmixing, MIXTURE.mixing) < 0.15
    assert icacore.minimum_distance(remixed.unmixing @ remixing, plain.mixing) < 1e-6


@pytest.mark.parametrize(
    ("method", "stages"),
    [
        ("pcfica", [("start", 3)]),
        ("effica", [("start", 3), ("check of the start", 1), ("cross-validation", 3)]),
        ("logconica", [("restart", 3)]),
        ("prodenica", [("start", 3)]),
        ("kernelica", [("start", 3)]),
    ],
)
def test_pieces_run_apart_and_out_of_order_give_the_same_answer(method, stages):
    spec = icacore.Spec.parse({"method": method, "options": QUICK[method]})
    finished, seen = [], []

    def run_alone(index):
        fit = icacore.Separation(MIXTURE.data, spec, threads=2)
        return fit.run_piece(fit.resume(finished), index)

    while isinstance(
        step := icacore.Separation(MIXTURE.data, spec).resume(finished), icacore.Stage
    ):
        seen.append((step.name, len(step.pieces)))
        finished.append([run_alone(index) for index in reversed(range(len(step.pieces)))][::-1])

    assert seen == stages
    whole = icacore.Separation(MIXTURE.data, spec, threads=1).run()
    np.testing.assert_array_equal(step.unmixing, whole.unmixing)


@pytest.mark.parametrize(("method", "options"), VARIANTS)
def test_a_fit_cut_short_says_so(method, options):
    diagnostics = icacore.separate(MIXTURE.data, method, max_iter=2, **options).diagnostics
    assert (diagnostics.converged, diagnostics.iterations) == (False, 2)


@pytest.mark.parametrize(("method", "options"), VARIANTS)
@pytest.mark.parametrize(
    ("n", "sources"),
    [
        (100, ["laplace"]),
        (3, ["uniform"] * 2),
        (7, ["uniform"] * 3),
        (300, ["gaussian"] * 2),
        (300, ["square"] * 2),
        (300, [lambda rng, n: rng.standard_cauchy(n)] * 2),
        (300, [lambda rng, n: 1.0 * (np.arange(n) == rng.integers(n))] * 2),
    ],
    ids=["one", "fewest", "tiny", "gaussian", "binary", "cauchy", "spikes"],
)
def test_awkward_sources_give_a_finite_answer(method, options, n, sources):
    result = icacore.separate(icacore.simulate(n, sources).data, method, **options)
    assert np.cov(result.sources.T, bias=True, ddof=0).reshape(
        len(sources), -1
    ).diagonal() == pytest.approx(1)
    assert "null" not in json.dumps(result.to_dict()["diagnostics"]["details"], allow_nan=False)


@pytest.mark.parametrize("method", QUICK)
def test_progress_is_reported_within_each_piece(method):
    seen = []
    icacore.separate(MIXTURE.data, method, monitor=seen.append, **QUICK[method])
    assert sum(progress.stage.endswith("start 2 of 3") for progress in seen) > 3


def test_pcfica_separates_sources_whose_kurtosis_is_gaussian():
    assert error(icacore.simulate(2000, [BACH_JORDAN["j"]] * 3), "pcfica") < 0.06


def test_pcfica_separates_many_sources():
    mixture = icacore.simulate(3000, ["exponential", "uniform", "bimodal"] * 2)
    result = icacore.separate(mixture.data, "pcfica")
    assert icacore.amari_error(result.unmixing, mixture.mixing) < 0.12
    assert np.ptp(result.diagnostics.details["start_contrasts"]) < 1e-10


@pytest.mark.parametrize(("case", "published"), [("1", 0.007), ("3", 0.005), ("7", 0.009)])
def test_effica_stays_under_one_and_a_half_times_the_errors_of_its_paper(case, published):
    """The mean of 15 runs is uncertain by about a fifth. The benchmark makes more of them."""
    problems = [problem for problem in suite("chen-bickel", 15, seed=7) if problem.case == case]
    errors = [icacore.amari_error(icacore.separate(p.X, "effica").unmixing, p.A) for p in problems]
    assert np.mean(errors) < 1.5 * published


def test_effica_recovers_sources_whose_modes_lie_close_together():
    mixture = icacore.simulate(3000, [BACH_JORDAN[case] for case in "nnnrrr"])
    assert error(mixture, "effica") < 0.15


@pytest.mark.parametrize("init", ["fastica", "fobi", "jade", "kjade"])
def test_effica_ends_in_the_same_place_from_any_start(init):
    data = icacore.simulate(3000, ["exponential", "uniform"]).data
    fits = [icacore.separate(data, "effica", init=each, n_basis=8) for each in (init, "pcfica")]
    assert distance(*fits) < 0.01
    assert fits[0].diagnostics.details["n_basis"] == [8, 8]
    assert fits[0].diagnostics.details["cross_validation"] is None


@pytest.mark.parametrize("sign", [1, -1])
def test_effica_reports_the_score_of_each_source_as_returned(sign):
    result = icacore.separate(sign * MIXTURE.data, "effica")
    details = result.diagnostics.details
    for j, source in enumerate(result.sources.T):
        curve, score = details["cross_validation"][j], details["scores"][j]
        assert details["n_basis"][j] == curve["n_basis"][np.argmin(curve["loss"])]
        assert score["x"][0] == pytest.approx(source.min(), abs=0.2)
        values = np.interp(source, score["x"], score["score"])
        # Any score has E φ(s) = 0 and E φ(s) s = 1; the estimate's equations make it E φ(s) sₗ = 0.
        assert values @ result.sources / len(source) == pytest.approx(np.eye(3)[j], abs=0.1)


def test_effica_standard_errors_come_near_the_information_bound():
    mixture = icacore.simulate(20_000, [lambda rng, n: rng.standard_t(8, n)] * 2, condition=1)
    information = (8 + 1) / (8 + 3) * 8 / (8 - 2)
    bound = 10 * np.log10(information / (information**2 - 1) / 20_000)
    components = icacore.separate(mixture.data, "effica").to_dict()["diagnostics"]["components"]
    assert [component["isr_db"] for component in components] == pytest.approx([bound] * 2, abs=1.5)


@pytest.mark.parametrize("orthogonal", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_logconica_reports_the_density_of_each_source_as_returned(sign, orthogonal):
    result = icacore.separate(sign * MIXTURE.data, "logconica", restarts=2, orthogonal=orthogonal)
    details, fits = result.diagnostics.details, list(map(icacore.log_concave_mle, result.sources.T))
    for density, fit in zip(details["densities"], fits, strict=True):
        assert density["knots"] == pytest.approx(fit.knots, abs=1e-6)
        assert density["log_density"] == pytest.approx(fit.log_density, abs=1e-4)
    volume = np.linalg.slogdet(np.corrcoef(result.sources.T)).logabsdet / 2
    expected = volume + sum(fit.mean_log_likelihood for fit in fits)
    assert max(details["start_log_likelihoods"]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("case", SAMWORTH_YUAN)
def test_logconica_matches_a_dense_search_over_the_angle(case):
    result = icacore.separate(icacore.simulate(200, [SAMWORTH_YUAN[case]] * 2).data, "logconica")
    angles = np.linspace(0, np.pi, 720, endpoint=False)
    projections = np.column_stack([np.cos(angles), np.sin(angles)]) @ result.sources.T
    each = np.array([icacore.log_concave_mle(row).mean_log_likelihood for row in projections])
    assert result.diagnostics.details["log_likelihood"] > max(each[:360] + each[360:]) - 1e-6


def test_logconica_keeps_the_sources_uncorrelated_by_default():
    mixture = icacore.simulate(200, [SAMWORTH_YUAN["binomial"]] * 2)
    sources = icacore.separate(mixture.data, "logconica").sources
    assert np.corrcoef(sources.T) == pytest.approx(np.eye(2), abs=1e-10)


def test_unconstrained_logconica_recovers_discrete_sources_exactly():
    mixture = icacore.simulate(200, [SAMWORTH_YUAN["binomial"]] * 2)
    assert error(mixture, "logconica", orthogonal=False) < 1e-5
