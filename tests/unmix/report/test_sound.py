"""The report on a separation of sound."""

import base64
import io
import re

import numpy as np
import pytest
import soundfile
from PIL import Image

import icacore
from benchmarks.support.problems.voices import echoing
from tests.support.browser import page  # noqa: F401
from unmix.report import render_report
from unmix.report.sound import Clip

DATA = echoing(2, 2, seconds=0.25)[0]


def report_of(data, **fields):
    result = icacore.separate(data, "iva", **{"sample_rate": 8000, "restarts": 1} | fields)
    return render_report(result.to_dict(), result.spec, result.model, result.data)


def opened(uri):
    return io.BytesIO(base64.b64decode(uri.partition(",")[2]))


def test_a_tone_is_drawn_at_its_height_and_played_at_its_pitch():
    time = np.arange(48_000) / 48_000
    clip = Clip((np.sin(2 * np.pi * 2000 * time) * (time > 0.5))[:, None], 0, 48_000)
    picture = np.array(Image.open(opened(clip.image(0))))
    sound, rate = soundfile.read(opened(clip.audio(0)))

    assert picture[::-1, -5].argmax() / len(picture) == pytest.approx(2000 / 8000, abs=0.01)
    assert not picture[:, :20].any()
    assert (len(sound), np.abs(np.fft.rfft(sound)).argmax()) == (rate, 2000)


def test_of_a_long_recording_only_the_liveliest_stretch_is_held():
    result = icacore.separate(DATA, "iva", 1, sample_rate=8000)
    long = np.zeros((8000 * 200, 2))
    long[8000 * 100 : 8000 * 115] = np.tile(DATA, (60, 1))
    long[5] = 1e4

    assert Clip.of(long, result.model, result.spec, 0).span == (100, 115)
    assert len(render_report(result.to_dict(), result.spec, result.model, long)) < 2e6


AWKWARD = {
    "silence": (0 * DATA, {}),
    "three samples": (DATA[:3], {}),
    "huge": (DATA * 1e300, {}),
    "gaps": (np.where(np.arange(len(DATA))[:, None] % 7, DATA, np.nan), {"missing": "skip"}),
    "excluded junk": (np.vstack([DATA, DATA * 1e300]), {"exclude_samples": [(2000, 4000)]}),
    "no rate": (DATA, {"sample_rate": None}),
    "absurd rate": (DATA, {"sample_rate": 1e-320}),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_sound_is_drawn_with_finite_numbers(case):
    data, fields = AWKWARD[case]
    html = re.sub('"data:[^"]*"', "", report_of(data, **fields))

    assert html.count('aria-label="Spectrogram') == 3
    assert 'class="verdict bad"' in html
    assert not re.search(r"\b(nan|inf|None)\b", html)


@pytest.mark.slow
def test_a_browser_plays_the_clips_with_no_network(page, tmp_path):  # noqa: F811
    path, complaints = tmp_path / "report.html", []
    path.write_text(report_of(echoing(2, 2)[0]), encoding="utf-8")
    page.context.set_offline(True)
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())
    players = page.locator("audio")
    players.evaluate_all("all => Promise.all(all.map(each => (each.muted = true, each.play())))")

    assert players.evaluate_all("all => all.map(each => each.duration)") == [4, 4, 4]
    assert complaints == []
