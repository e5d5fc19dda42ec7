"""The parts of a source's model, each against a plain computation of the same thing."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from benchmarks.support.problems.series import bursts, filtered
from icacore.densities.score_fit import fit_score
from icacore.numerics.linalg import inverse_square_root
from icacore.series import loudness
from icacore.series.filters import apply_filter, apply_transposed, flattening_filter
from icacore.series.memory import have_memory
from icacore.series.refine import refine_cautiously
from icacore.series.runs import Runs
from icacore.series.scores import N_CUES, SeriesScores
from icacore.series.snapshot import Snapshot
from icacore.series.spectra import coherence_over_chance, overlaps, power_spectra
from icacore.series.weighing import evaluate_cues, weigh

seeded = settings(derandomize=True, max_examples=40, deadline=None, database=None)
breaks = st.lists(st.integers(1, 299), max_size=8)


@seeded
@given(breaks, st.integers(0, 9))
def test_a_filter_is_a_convolution_within_each_run_and_has_its_transpose(breaks, order):
    rng, runs = np.random.default_rng(order), Runs.between(breaks, 300)
    taps, source, scores = rng.standard_normal(order + 1), *rng.standard_normal((2, 300))
    forward, backward = np.zeros((2, 300))

    apply_filter(taps, source, runs.edges, forward)
    apply_transposed(taps, scores, runs.edges, backward)

    pieces = [lfilter(taps, 1, run) for run in np.split(source, runs.edges[1:-1])]
    np.testing.assert_allclose(forward, np.concatenate(pieces) * runs.beyond(order), atol=1e-12)
    assert forward @ scores == pytest.approx(source @ backward)


@seeded
@given(breaks)
def test_frames_lie_within_runs(breaks):
    runs = Runs.between(breaks, 300)
    numbers = np.repeat(np.arange(len(runs.edges) - 1), np.diff(runs.edges))

    frames = runs.frames(numbers)

    assert len(frames) > 0
    assert not np.ptp(frames, axis=1).any()


def test_excerpts_break_at_their_joins_and_where_the_recording_does():
    runs = Runs.between(range(777, 50_000, 777), 50_000)

    [times], taken = runs.excerpts(np.arange(50_000)[None], 9000)

    is_start = (np.diff(times, prepend=-9) != 1) | (times % 777 == 0)
    assert taken.edges.tolist() == [*np.flatnonzero(is_start), len(times)]


def test_the_flattening_filter_of_an_autoregression_is_its_own_polynomial():
    polynomial, runs = [1, -1.2, 0.5], Runs.between([], 2000)

    taps = flattening_filter(np.abs(np.fft.rfft(polynomial, 256)) ** -2, runs)

    np.testing.assert_allclose(taps, polynomial, atol=1e-9)


def test_the_loudness_cue_is_the_derivative_of_its_loss():
    hop, floor, triangle = 16, 0.02, [1, 2, 3, 2, 1]
    values, change = np.random.default_rng(0).laplace(size=(2, 20 * hop))

    def loss(values):
        variances = np.convolve((values**2).reshape(-1, hop).mean(axis=1), triangle, "same")
        return (
            hop / 2 * np.log(variances / np.convolve(np.ones(20), triangle, "same") + floor).sum()
        )

    cue = np.zeros_like(values)
    loudness.add_cue(values, np.array([0, len(values)]), 0, hop, floor, 1.0, cue)

    slope = (loss(values + 1e-6 * change) - loss(values - 1e-6 * change)) / 2e-6
    assert cue @ change == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("taps", [[1.0], [1.0, -0.7, 0.2]])
@pytest.mark.parametrize("cue", range(N_CUES))
def test_the_gain_of_each_cue_predicts_its_response_to_a_leak(cue, taps):
    rng, runs = np.random.default_rng(4), Runs.between([], 30_000)
    source, leak = lfilter([1], [1, -0.8], bursts(rng, 30_000)), filtered(rng, 30_000)
    source, leak = source / source.std(), leak / leak.std()
    spectrum = power_spectra(leak[None], runs)
    cues = evaluate_cues(source, runs, np.array(taps), lambda values: fit_score(values, 0.1))
    view = replace(cues.view, weights=np.eye(N_CUES)[cue])
    scores = SeriesScores([replace(weigh([cues], spectrum[0]), views=(view,))], source.dtype)

    before, after = (scores((source + size * leak)[None], runs)[0] for size in (-1e-4, 1e-4))

    response = (after - before) @ leak / 2e-4 / len(leak)
    assert overlaps(cues.gains, spectrum)[cue, 0] == pytest.approx(response, rel=0.06)


def test_heavy_tails_and_rare_spikes_are_not_taken_for_memory():
    rng = np.random.default_rng(0)
    draws = [rng.standard_cauchy((100, 1000)), rng.random((100, 1000)) < 0.01]
    sources = np.concatenate([*draws, rng.lognormal(0, 2, (100, 1000))])
    sources = (sources - sources.mean(axis=1)[:, None]) / (sources.std(axis=1)[:, None] + 1e-9)

    assert not have_memory(sources, Runs.between([], 1000)).any()


def test_coherence_shows_the_band_that_signals_share():
    rng, runs = np.random.default_rng(0), Runs.between([], 16_000)
    shared = lfilter(*([0.1], [1, 0, 0.9]), rng.standard_normal(16_000))  # A peak at a quarter.

    ratios = coherence_over_chance(rng.standard_normal((8, 16_000)) + shared, runs)

    assert ratios[64] > 20
    assert 0.5 < np.median(ratios) < 2


def test_a_cautious_fit_takes_on_little_of_a_rare_event_to_cancel_noise_at_quiet_times():
    rng, times = np.random.default_rng(0), np.arange(12_000)
    muscle, blinks, brain, noise = rng.standard_normal((4, len(times)))
    muscle, blinks = 2.7 * muscle * (times % 1500 < 200), 8.8 * blinks * (times % 3000 > 2960)
    # Between blinks, the second channel is just what would cancel the brain in the first.
    channels = np.array([muscle + 0.2 * brain + 0.2 * noise, blinks + 0.2 * brain])
    white, runs = inverse_square_root(np.cov(channels), 0) @ channels, Runs.between([], len(times))

    fit = refine_cautiously(Snapshot(np.eye(2), white, runs), lambda *_: None)
    *_, (unmixing, _) = fit.climb(white, runs, tol=1e-5)

    # Loudness alone would take on all of the second channel, and so reach 0.71.
    assert np.corrcoef(unmixing[0] @ white, muscle)[0, 1] > 0.85


def test_lone_samples_leave_frames_that_have_a_spectrum():
    assert Runs.between(range(600, 1000), 1000).frame_length == 2
