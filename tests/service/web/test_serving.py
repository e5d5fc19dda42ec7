"""The page's files, and the findings that it shows."""

import re

import numpy as np
import pytest

from tests.support.api import ASYNC, NAMES, api, assert_problem, submit
from tests.support.manual import ROOT
from unmix.formats import WRITERS

FILES = sorted(path.name for path in (ROOT / "service/web/static").iterdir())


def test_the_page_and_its_files_need_no_key_and_carry_the_policy(idle, fitted):
    paths = ["/", *(f"/page-files/{name}" for name in FILES if name != "index.html")]
    with api(idle, api_keys=["a-long-enough-key-for-the-page"]) as client:
        for path in paths:
            reply = client.get(path)
            policy = reply.headers["content-security-policy"]
            assert (reply.status_code, reply.headers["x-content-type-options"]) == (200, "nosniff")
            assert {"default-src 'none'", "frame-ancestors 'none'"} <= set(policy.split("; "))
            assert "unsafe" not in policy
        assert_problem(client.get(f"/v1/jobs/{fitted['id']}/findings"), 401, "unauthorized")


@pytest.mark.parametrize("name", ["absent.js", "index.html", "..%2Fexample.py"])
def test_nothing_else_is_served(client, name):
    assert_problem(client.get(f"/page-files/{name}"), 404, "not_found")


def test_the_page_offers_every_format_but_the_compressed(client):
    menu = re.search(r'<select data-part="format".*?</select>', client.get("/").text, re.DOTALL)[0]
    offered = {WRITERS[name] for name in re.findall(r'value="(.+?)"', menu)}
    assert offered == {writer for name, writer in WRITERS.items() if not name.endswith(".gz")}


def test_the_findings_are_the_report_s(client, fitted):
    found = client.get(f"/v1/jobs/{fitted['id']}/findings").json()
    report = client.get(fitted["links"]["report"]).text
    assert found["verdict"]["headline"] in report
    for component, column in zip(
        found["components"], np.transpose(fitted["result"]["mixing"]), strict=True
    ):
        assert 'badge {tone}">{label}<'.format(**component["grade"]) in report
        assert component["weights"][0]["channel"] == NAMES[np.abs(column).argmax()]
        assert component["scalp_map"] in report


def test_a_spectrum_peaks_in_the_band_of_its_tone(client):
    time = np.arange(8192) / 200
    sources = np.column_stack([np.sin(2 * np.pi * hertz * time) for hertz in (13, 71)])
    job = submit(client, sources @ [[1, 0.8], [0.2, 0.5]], sample_rate=200).json()
    components = client.get(f"/v1/jobs/{job['id']}/findings").json()["components"]
    peaks = [100 * np.argmax(each["spectrum"]) / len(each["spectrum"]) for each in components]
    assert peaks == pytest.approx([13, 71], abs=1)


def test_a_job_that_has_not_ended_has_no_findings(client):
    job = submit(client, headers=ASYNC).json()
    assert_problem(client.get(f"/v1/jobs/{job['id']}/findings"), 409, "job_not_succeeded")
    client.delete(job["links"]["self"])
