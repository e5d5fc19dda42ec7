"""The web page in a real browser. The fixture `page` also watches the console throughout."""

import io
import json
import re
import shutil
import subprocess
from contextlib import closing

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import unmix
from benchmarks.support.problems.voices import echoing
from service.web.example import example_edf
from tests.support import blinks, store_fixture
from tests.support.api import ASYNC, DATA, NAMES, UNKNOWN_ID, as_csv
from tests.support.manual import ROOT
from tests.support.processes import clean_environment, running_backend
from tests.support.web_page import (
    button,
    choose,
    separate,
    serving,
    wait_for_channels,
    wait_for_reading,
)
from workers import Jobs

TABLE = {"table.csv": as_csv(DATA, NAMES)}
KEY = "a-long-enough-key-for-the-page"


def ticked(page):
    boxes = page.locator(".component input:checked").all()
    return [box.get_attribute("aria-label").removeprefix("Remove component ") for box in boxes]


def download(page, control, folder):
    with page.expect_download() as started:
        control.click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def commands(page):
    return page.locator(".command pre").text_content().split("\n\n")


def use_key(page, key):
    page.get_by_label("API key", exact=True).fill(key)
    page.keyboard.press("Enter")


def tab_to(page, control):
    """Reach a control by Tab alone. Every stop on the way must show that it has the focus."""
    for _ in range(40):
        page.keyboard.press("Tab")
        assert page.locator(":focus").evaluate("e => getComputedStyle(e).outlineStyle") == "solid"
        if control.evaluate("e => e === document.activeElement"):
            return
    pytest.fail(f"Tab never reaches {control}")


def test_the_example_is_labelled_cleaned_and_found_again(page, url, tmp_path):
    page.goto(url)
    button(page, "Try an example EEG").click()
    expect(page.locator(".facts dd")).to_have_text(["EDF", "16", "200 Hz", "60 s"])
    separate(page)
    artefacts = ticked(page)
    assert sorted(each.split(", ")[1] for each in artefacts) == ["eye", "heart", "mains", "muscle"]
    expect(page.get_by_role("img", name="Scalp map")).to_have_count(16)

    cleaned = download(page, button(page, "Download cleaned"), tmp_path)
    assert cleaned.name == "example_cleaned.edf"
    (tmp_path / "example.edf").write_bytes(example_edf())
    before, after = (unmix.read(path).data[:, 0] for path in (tmp_path / "example.edf", cleaned))
    assert after.std() < before.std() / 5

    trace = page.locator(".channel .after path").first
    for change in (
        page.get_by_label(", eye").uncheck,
        lambda: page.get_by_role("slider").press("End"),
    ):
        drawn = trace.get_attribute("d")
        change()
        expect(trace).not_to_have_attribute("d", drawn)
    expect(page.locator(".axis span").last).to_have_text("60 s")

    page.reload()
    wait_for_channels(page)
    assert ticked(page) == [each for each in artefacts if "eye" not in each]
    with page.expect_popup() as report:
        page.get_by_role("link", name="Full report").click()
    expect(report.value.locator(".verdict h2")).to_have_text(
        page.locator(".verdict h2").inner_text()
    )

    page.get_by_role("link", name="Recordings").click()
    expect(page.get_by_role("link", name="example.edf")).to_be_visible()
    page.go_back()
    expect(page.get_by_role("heading", name="example.edf")).to_be_focused()


@pytest.mark.slow
def test_the_reading_can_be_corrected_and_errors_are_in_the_api_s_words(page, url, tmp_path):
    page.goto(url)
    choose(page, {"eeg.edf": blinks.write_edf(tmp_path / "eeg.edf").read_bytes()})
    expect(page.get_by_role("heading", name="Left out: Trigger")).to_be_visible()
    page.get_by_text("Correct the rate").click()
    page.get_by_label("Channels to use").fill("Fp1,Nowhere")
    button(page, "Read it again").click()
    expect(page.get_by_role("alert")).to_contain_text(re.compile("invalid_columns.*Nowhere"))

    page.get_by_label("Channels to use").fill("Fp1,O1,O2")
    page.get_by_label("Sample rate").fill("256")
    page.keyboard.press("Enter")
    expect(page.locator(".facts")).to_contain_text("256 Hz")
    separate(page)
    expect(page.locator(".channel .name")).to_have_text(["Fp1", "O1", "O2"])
    page.get_by_role("link", name="Change the settings").click()
    expect(page.get_by_label("Sample rate")).to_have_value("256")

    page.goto(f"{url}/#job={UNKNOWN_ID}")
    expect(page.get_by_role("alert")).to_contain_text("job_not_found")
    page.get_by_role("link", name="Back to the recordings").click()
    expect(button(page, "Choose files")).to_be_visible()


def test_a_key_is_asked_for_and_sound_and_downloads_use_it_under_a_prefix(page, idle, tmp_path):
    microphones = {}
    for number, channel in enumerate(DATA.T / np.abs(DATA).max()):
        soundfile.write(wav := io.BytesIO(), channel, 8000, format="WAV")
        microphones[f"microphone{number}.wav"] = wav.getvalue()

    with serving(idle, api_keys=[KEY], root_path="/web", light_seconds=1000) as url:
        page.goto(f"{url}/web")
        button(page, "Cancel").click()
        button(page, "Try again").click()
        use_key(page, "wröng–key")
        expect(page.get_by_role("dialog")).to_contain_text("does not know that key")
        use_key(page, KEY)
        expect(page.get_by_text("No jobs yet")).to_be_visible()
        page.reload()
        choose(page, microphones)
        separate(page)

        button(page, "Keep only this: component 1").click()
        assert ticked(page) == ["0", "2"]
        for sound in ("the input", "component 2", "the cleaned sound"):
            with page.expect_response("**/web/v1/jobs/*/*format=wav"):
                button(page, f"Play {sound}").click()
            expect(page.locator("audio")).to_have_js_property("ended", True)
        cleaned = unmix.read(download(page, button(page, "Download cleaned"), tmp_path))
        assert abs(np.corrcoef(cleaned.data.T)).min() > 0.999
        report = download(page, page.get_by_role("link", name="Full report"), tmp_path)
        assert "unmix report" in report.read_text(encoding="utf-8")

        assert all("$UNMIX_API_KEY" in command for command in commands(page))
        assert KEY not in page.content() + page.url + json.dumps(page.context.storage_state())
        button(page, "Forget the key").click()
        expect(page.get_by_role("dialog")).to_be_visible()


@pytest.mark.slow
def test_a_queued_job_can_be_cancelled_and_deleted(page, idle):
    with serving(idle, light_seconds=0) as url:
        page.goto(url)
        choose(page, {"waiting.csv": TABLE["table.csv"]})
        wait_for_reading(page)
        button(page, "Separate").click()
        expect(page.get_by_role("link", name="Back to the recordings")).to_be_visible()
        button(page, "Cancel").click()
        expect(page.get_by_role("alert")).to_contain_text("The job was cancelled")

        page.get_by_role("link", name="Back to the recordings").click()
        page.once("dialog", lambda question: question.accept())
        with page.expect_response(lambda reply: reply.request.method == "DELETE") as deleted:
            button(page, "Delete waiting.csv").click()
        assert deleted.value.status == 204
        expect(page.get_by_role("link", name="waiting.csv")).to_have_count(0)


@pytest.mark.slow
def test_a_worker_s_failure_has_a_way_on_and_drift_can_be_hidden(page, server):
    drifting = DATA + np.outer(np.linspace(0, 1, len(DATA)), [500, -300, 400])
    page.set_extra_http_headers(ASYNC)
    page.goto(server.url)
    choose(page, {"drifting.csv": as_csv(drifting[:, [0, 1, 2, 2]], [*NAMES, "Oz"])})
    wait_for_reading(page)
    page.get_by_label("n_components").fill("4")
    button(page, "Separate").click()
    expect(page.get_by_role("alert")).to_contain_text("The job failed too_many_components")

    page.get_by_role("link", name="Change the settings").click()
    page.get_by_label("n_components").fill("3")
    page.get_by_label("Sample rate").fill("100")
    page.get_by_label("High-pass").fill("1")
    separate(page)
    scale = page.locator(".channel .scale").first
    without_drift = scale.inner_text()
    page.get_by_label("Hide drift").uncheck()
    expect(scale).not_to_have_text(without_drift)
    assert float(scale.inner_text()) > 10 * float(without_drift)


@pytest.mark.skipif(shutil.which("curl") is None, reason="needs curl")
def test_names_stay_text_on_the_page_and_in_its_commands(page, url, tmp_path):
    name = '"a"\\<img src=x onerror=alert(1)> it\'s $(echo a) `b`;type=c,é.csv'
    channels = ["<script>alert(1)</script>", "<b>it's</b>", "&amp;"]
    (tmp_path / name).write_bytes(as_csv(DATA, channels))
    page.goto(url)
    choose(page, {name: (tmp_path / name).read_bytes()})
    expect(page.locator(".chips li")).to_have_text(channels)
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    page.get_by_label("Channels to use").fill(",".join(channels))
    separate(page)
    # The server takes what stands before a backslash for a folder.
    expect(page.get_by_role("heading", level=1)).to_have_text(name.partition("\\")[2])
    expect(page.locator(".channel .name")).to_have_text(channels)
    expect(page.locator("main img, main script")).to_have_count(0)

    environment = clean_environment({"no_proxy": "127.0.0.1"})
    submitted, _ = (
        subprocess.check_output(["sh", "-c", command], cwd=tmp_path, env=environment)
        for command in commands(page)
    )
    assert json.loads(submitted)["result"]["channel_names"] == channels
    [cleaned] = tmp_path.glob("*_cleaned.csv")
    np.testing.assert_allclose(unmix.read(cleaned).data, DATA)


def test_the_keyboard_alone_cleans_a_file(page, url):
    page.goto(url)
    with page.expect_file_chooser() as chooser:
        tab_to(page, button(page, "Choose files"))
        page.keyboard.press("Enter")
    chooser.value.set_files({"name": "keys.csv", "mimeType": "", "buffer": TABLE["table.csv"]})
    expect(page.get_by_role("status")).to_contain_text("Channels: 3")
    tab_to(page, button(page, "Separate"))
    page.keyboard.press("Enter")
    wait_for_channels(page)
    expect(page.get_by_role("heading", level=1)).to_be_focused()

    tab_to(page, page.get_by_label("Remove component 0"))
    page.keyboard.press("Space")
    expect(page.get_by_role("status").first).to_contain_text("Removing 1 of 3 components")
    tab_to(page, button(page, "Go to the download"))
    page.keyboard.press("Enter")
    with page.expect_download() as started:
        page.keyboard.press("Enter")
    assert np.linalg.matrix_rank(np.cov(unmix.read(started.value.path()).data.T), 1e-6) == 2


def test_a_dropped_file_fits_a_narrow_dark_screen(page, url):
    def assert_fits():
        for summary in page.locator("details:not([open]) summary:visible").element_handles():
            summary.click()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.set_viewport_size({"width": 360, "height": 640})
    page.emulate_media(color_scheme="dark")
    page.goto(url)
    drop = """([name, text]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(drop, ["long" * 30, as_csv(DATA, [name * 40 for name in NAMES]).decode()])
    wait_for_reading(page)
    assert_fits()
    separate(page)
    assert_fits()
    expect(page.locator("body")).to_have_css("background-color", "rgb(17, 21, 28)")
    page.get_by_role("link", name="Recordings").click()
    expect(page.get_by_role("link", name="long" * 30)).to_be_visible()
    assert_fits()


@pytest.mark.slow
def test_a_job_of_the_first_release_opens(page, tmp_path):
    with running_backend(tmp_path, workers=0) as settings, serving(settings) as url:
        with closing(Jobs(settings)) as jobs:
            store_fixture.load(ROOT / "tests/data/store-1", jobs)
        page.goto(url)
        page.locator(".jobs a").last.click()
        wait_for_channels(page)
        expect(page.locator(".channel .name")).to_have_text(["left", "right"])
        assert ticked(page) == []


@pytest.mark.slow
def test_cards_need_no_matrices(page, url):
    def without_weights(route):
        findings = route.fetch().json()
        for component in findings["components"]:
            component.update(scalp_map=None, weights=[])
        route.fulfill(json=findings)

    def without_matrices(route):
        job = route.fetch().json()
        job["result"].update(mixing=None, unmixing=None)
        route.fulfill(json=job)

    page.route("**/findings", without_weights)
    page.route("**/v1/jobs/*?sources=false*", without_matrices)
    page.goto(url)
    choose(page, TABLE)
    separate(page)
    expect(page.locator(".component .trace path[d]")).to_have_count(3)
    expect(page.locator(".weights, .scalp")).to_have_count(0)


@pytest.mark.slow
def test_sound_from_a_room_is_one_click_from_its_spectrograms(page, url):
    soundfile.write(wav := io.BytesIO(), echoing(2, 2, seed=2)[0], 8000, format="WAV")
    page.goto(url)
    choose(page, {"room.wav": wav.getvalue()})
    separate(page)
    button(page, "Separate with iva").click()

    expect(page.get_by_role("heading", name="All 2 components are reproducible")).to_be_visible()
    picture = page.get_by_role("img", name="Spectrogram of component 1")
    expect(picture).to_have_js_property("naturalHeight", 129)
    expect(button(page, "Separate with iva")).to_be_hidden()
    button(page, "Play component 1").click()
    expect(page.locator("audio")).to_have_js_property("duration", 4)
