"""The manual's pages on the API and the fields say what the server does."""

import re
import shutil

import numpy as np
import pytest

from service.api.schemas.fields import JobFields
from tests.support.manual import ROOT, run_shell, text_of

API, FIELDS = "docs/reference/api.md", "docs/reference/fields.md"


def first_column(page):
    return set(re.findall(r"^\| `(.+?)` \|", text_of(page).replace("{name}", "{id}"), re.MULTILINE))


@pytest.mark.skipif(not all(map(shutil.which, ("curl", "jq"))), reason="needs curl and jq")
def test_the_session_runs_as_written(server, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    printed = run_shell(API, server.url)
    assert printed.count('"succeeded"') == 2
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")
    sources, clean, mixture = (
        np.loadtxt(tmp_path / name, delimiter=",", skiprows=1)
        for name in ("sources.csv", "clean.csv", "examples/mixture.csv")
    )
    removed = mixture - clean
    assert abs(np.corrcoef(removed[:, 0], sources[:, 0])[0, 1]) == pytest.approx(1)


def test_every_route_is_listed(client):
    paths = client.get("/openapi.json").json()["paths"]
    routes = {f"{verb.upper()} {path}" for path in paths for verb in paths[path]}
    assert routes <= first_column(API)


def test_exactly_the_fields_are_listed():
    assert first_column(FIELDS) == set(JobFields.model_fields)
