"""The benchmarks' problems are what they claim to be, and their measures measure it."""

import numpy as np
import pytest

from benchmarks.series import RECORDED
from benchmarks.support.problems import heartbeats, planted
from benchmarks.support.problems.series import long_recording, series_suite


def test_the_synthetic_series_are_those_that_the_peers_were_scored_on():
    problems = {problem.case: problem for problem in series_suite(None, 1)}
    assert len(problems) == 8
    assert all(problems.keys() <= scores.keys() for scores in RECORDED["amari_x1000"].values())
    last = [problem.X[-1, 0] for case, problem in problems.items() if case.endswith("@-25")]
    assert last == pytest.approx([0.389067, 2.940825, -1.16465, -0.929043], abs=1e-5)


def test_a_long_recording_mixes_autocorrelated_sources_of_unit_variance():
    problem = long_recording(4, 10_000)
    sources = np.linalg.solve(problem.A, problem.X.T)
    sources -= sources.mean(axis=1, keepdims=True)
    assert sources.std(axis=1) == pytest.approx(1, abs=0.15)
    assert all(max(abs(heartbeats.likeness(s, lag)) for lag in (1, 2)) > 0.3 for s in sources)


def test_a_planted_source_is_as_strong_as_it_is_said_to_be():
    rng = np.random.default_rng(0)
    background = rng.standard_normal((20_000, 64)) @ rng.standard_normal((64, 64))
    problem = next(planted.planted_suite(background))
    strengths = np.array([planted.RHYTHM_STRENGTHS[0], *[planted.ARTEFACT_STRENGTH] * 3])
    assert problem.reachable() == pytest.approx(strengths / np.hypot(1, strengths), abs=0.02)


@pytest.mark.parametrize("leak", [0, 0.2])
def test_the_shares_of_two_hearts_are_recovered(leak):
    time = np.arange(20_000)
    foetus, mother = (np.exp(-((time % period - 50) ** 2) / 8) for period in (112, 187))
    foetus, mother = ((heart - heart.mean()) / heart.std() for heart in (foetus, mother))
    noise = np.random.default_rng(0).standard_normal(len(time))
    signal = np.sqrt([0.6, leak, 0.4 - leak]) @ [foetus, mother, noise]
    shares = heartbeats.shares(
        signal, heartbeats.beats(foetus, 112), heartbeats.beats(-mother, 187)
    )
    assert shares == pytest.approx((0.6, leak), abs=0.02)
