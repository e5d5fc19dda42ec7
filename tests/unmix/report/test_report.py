import json
import re
import tracemalloc

import numpy as np
import pytest

import icacore
from benchmarks.support.problems import scalp
from benchmarks.trust import echoing_rooms
from tests.support.browser import page  # noqa: F401
from tests.support.signals import autoregressive, with_a_heartbeat
from unmix.report import findings, render_report
from unmix.report.densities import fitted_density
from unmix.report.digest import digest

THREE = ["laplace", "uniform", "exponential"]


def report_of(result, title="Test"):
    stored = json.loads(json.dumps(result.to_dict()))
    return render_report(stored, result.spec, result.model, result.data, title)


def test_in_a_browser_with_no_network(page, tmp_path):  # noqa: F811
    names = ["<script>", '"><img src=x onerror=alert(1)>', "`</code><b>`", "{{ 7 * 7 }}"]
    data = icacore.simulate(4000, THREE, n_channels=4).data
    result = icacore.separate(data, "fastica", channel_names=names, sample_rate=250, bootstrap=3)
    path = tmp_path / "report.html"
    path.write_text(report_of(result, "</title><script>"), encoding="utf-8")
    requests, complaints = [], []
    page.context.set_offline(True)
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())

    assert (requests, complaints) == ([path.as_uri()], [])
    assert page.locator("script, img").count() == 0
    assert page.locator("h1").inner_text() == "</title><script>"
    assert page.locator("#component-0 .categories span").all_inner_texts() == names
    assert "<script>" in page.locator("#warnings").inner_text()
    assert page.locator("section").evaluate_all("all => all.map(each => each.id)")[:2] == [
        "verdict",
        "warnings",
    ]
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        drawn = page.locator(".plot svg").evaluate_all(
            "all => all.map(svg => [svg.clientWidth, svg.getBBox().width, svg.getBBox().height])"
        )
        assert len(drawn) == 3 * 5 + 1
        assert (np.min(drawn, axis=0) > [200, 1000, 50]).all()


@pytest.mark.parametrize("method", icacore.METHODS)
def test_every_method_has_a_report(method):
    result = icacore.separate(icacore.simulate(300, THREE).data, method, 3)
    html = report_of(result)
    assert html.count("<article") == 3
    assert all(f"<code>{key}</code>" in html for key in result.diagnostics.details)


@pytest.mark.parametrize("method", ["auto", "effica", "logconica"])
def test_the_fitted_density_is_that_of_its_source(method):
    def skewed(rng, n):
        return rng.gamma(4, size=n)

    result = icacore.separate(icacore.simulate(2000, [skewed, "laplace"]).data, method)
    grid, step = np.linspace(-6, 6, 601, retstep=True)
    for j, source in enumerate(result.sources.T):
        density = fitted_density(result.diagnostics.details, j, source, grid)
        below = (source < grid[:, None]).mean(axis=1)
        assert np.abs(np.nancumsum(density) * step - below).max() < 0.06


BASE = icacore.simulate(4000).data
AWKWARD = {
    "huge": (BASE * 1e300, {}),
    "tiny": (BASE * 1e-300, {}),
    "integers": ((BASE * 1000).astype(np.int16), {}),
    "two samples": (np.array([[0.0], [1.0]]), {}),
    "flat channel": (np.column_stack([BASE, np.zeros(4000)]), {}),
    "transposed": (BASE.T, {"orientation": "channels_by_samples", "n_components": 2}),
    "gaps": (np.where(np.arange(4000)[:, None] % 7, BASE, np.nan), {"missing": "skip"}),
    "mostly excluded": (np.vstack([BASE[:50], BASE * 1e200]), {"exclude_samples": [(50, 4050)]}),
    "absurd rate": (BASE, {"sample_rate": 1e-320}),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_data_is_drawn_with_finite_numbers(case):
    data, options = AWKWARD[case]
    html = report_of(icacore.separate(data, "jade", **options))
    assert html.count('aria-label="Trace') == html.count("<article") > 0
    assert not re.search(r"\b(nan|inf|None)\b", html)


def test_the_envelope_keeps_a_lone_spike_and_leaves_exclusions_blank():
    data = icacore.simulate(400_000, THREE).data
    data[333_333] *= 100
    result = icacore.separate(data, "jade", exclude_samples=[(100_000, 200_000)])
    gathered = digest(result.data, result.model, result.spec, was_mended=False)
    columns = result.sources.reshape(len(gathered.envelope.high), -1, 3).copy()
    columns[200:400] = np.nan
    np.testing.assert_allclose(gathered.envelope.high, columns.max(axis=1))
    np.testing.assert_allclose(gathered.envelope.low, columns.min(axis=1))


def test_a_prepared_recording_is_shown_as_the_fit_saw_it():
    data = icacore.simulate(3000, THREE).data + np.outer(np.linspace(0, 500, 3000), [1, -2, 3])
    result = icacore.separate(data, "jade", sample_rate=100, highpass=1, segments=[1000])
    html = report_of(result)
    gathered = digest(result.data, result.model, result.spec, was_mended=True)

    np.testing.assert_allclose(gathered.envelope.high, result.filtered_sources)
    assert "high-passed at 1 Hz" in html
    assert "its 1 break" in html
    assert not re.search(r"<span>−?\d{3}</span>", html), "An axis reaches to the drift."


def test_an_eeg_has_maps_names_and_labels(page):  # noqa: F811
    recording = scalp.simulate("19", 200, "average", seed=5, seconds=60, artefacts=["eye"])
    names = [f"{name} <img>" for name in recording.names]
    result = icacore.separate(
        recording.data, "fastica", 8, sample_rate=200, highpass=1, channel_names=names
    )
    chosen = icacore.choose_components(result.diagnostics.components, "artefacts")
    blink = next(j for j, reason in chosen.items() if "blinks" in reason)
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    page.set_content(report_of(result))
    card = page.locator(f"#component-{blink}")
    strongest = names[np.abs(result.mixing[:, blink]).argmax()]

    assert (complaints, page.locator("img").count()) == ([], 0)
    assert f"exclude={','.join(map(str, chosen))}" in page.locator("#labels").inner_text()
    assert page.locator("#labels .removed").count() == len(chosen)
    assert result.diagnostics.components[blink].label_reason in card.inner_text()
    assert f"largest in channel {strongest}" in card.inner_text()
    assert card.locator(".categories span").all_inner_texts() == names
    front, back = card.locator("image").evaluate(
        """async image => {
            await image.decode();
            const canvas = new OffscreenCanvas(10, 10).getContext("2d");
            canvas.drawImage(image, 0, 0, 10, 10);
            return [0, 8].map(y => [...canvas.getImageData(5, y, 1, 1).data]);
        }"""
    )
    assert front[0] > front[2]
    assert front[3] > 2 * back[3]
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.slow
def test_a_long_recording_makes_a_small_page_in_little_memory():
    data = np.random.default_rng(0).standard_exponential((1_000_000, 32), dtype=np.float32)
    result = icacore.separate(data, "fobi", bootstrap=2)
    result.to_dict()
    tracemalloc.start()
    try:
        size, (_, peak) = len(report_of(result).encode()), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert size < 5e6
    assert peak < data.nbytes / 2


@pytest.mark.parametrize(
    ("sources", "options", "tone", "headline"),
    [
        (THREE, {}, "good", "All 3 components are well separated"),
        (THREE, {"max_iter": 1, "tol": 1e-12}, "bad", "Do not rely on this fit yet"),
        (["laplace", "gaussian", "gaussian"], {}, "caution", "1 of 3 components is well separated"),
        (
            [autoregressive(0.6, "exponential")] * 2,
            {},
            "good",
            "All 2 components are well separated",
        ),
        (["laplace"], {}, "bad", "Nothing was separated"),
        (["gaussian", "gaussian"], {}, "bad", "No component stands on its own"),
    ],
)
def test_the_verdict(sources, options, tone, headline):
    result = icacore.separate(icacore.simulate(5000, sources).data, "jade", **options)
    diagnostics = result.diagnostics.to_dict()
    grades = [findings.grade(diagnostics, j) for j in range(len(sources))]
    verdict = findings.verdict(diagnostics, grades)
    assert (verdict.tone, verdict.headline) == (tone, headline)


def judged(result):
    diagnostics = result.diagnostics.to_dict()
    grades = [findings.grade(diagnostics, j) for j in range(result.model.n_components)]
    return grades, findings.verdict(diagnostics, grades)


def test_a_group_is_a_finding_and_not_a_fault():
    result = icacore.separate(with_a_heartbeat(), "jade")
    grades, verdict = judged(result)
    assert sorted(grade.tone for grade in grades) == ["good", "good", "neutral", "neutral"]
    assert verdict.tone == "good"
    assert verdict.headline == "2 of 4 components form 1 source, and 2 more are well separated"
    assert report_of(result).count("One source with") == 2


def test_the_verdict_names_the_cause_of_a_failure():
    _, X, _ = next(echoing_rooms(1, seed=1))
    grades, verdict = judged(icacore.separate(X, "jade"))
    assert {grade.tone for grade in grades} == {verdict.tone} == {"bad"}
    assert "delays" in verdict.explanation


@pytest.mark.parametrize(
    ("figures", "label"),
    [
        ({}, "well separated"),
        ({"isr_db": None}, "reproducible"),
        ({"reproducibility": 0.85}, "unstable"),
        ({"reproducibility": 0.6}, "not reproducible"),
        ({"isr_db": -12}, "imprecise"),
        ({"isr_db": -3}, "mixed"),
        ({"isr_db": None, "reproducibility": None}, "unchecked"),
    ],
)
def test_a_grade_rests_on_the_figures(figures, label):
    sound = {"isr_db": -30, "reproducibility": 0.99, "stability": None, "group": None}
    assert (
        findings.grade({"warnings": [], "components": [sound | figures, sound]}, 0).label == label
    )


def test_a_result_without_the_later_figures_is_drawn_and_not_overpraised():
    result = icacore.separate(icacore.simulate(2000, THREE).data, "jade")
    stored = result.to_dict()
    for component in stored["diagnostics"]["components"]:
        for name in {*component} - {"explained_variance", "kurtosis", "skewness", "isr_db"}:
            del component[name]
        component["stability"] = None
    for name in ("preparation", "channel_types", "map_positions"):
        del stored["diagnostics"][name]
    warning = icacore.Notice("autocorrelation", "The errors are too small.", components=(0, 1))
    stored["diagnostics"]["warnings"].append(warning.to_dict())
    html = render_report(stored, result.spec, result.model, result.data)
    assert "1 of 3 components is well separated" in html
    assert "Reproducibility" not in html
    assert "artefacts" not in html
