"""docs/reference/api.md says what the server does."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from service.api.schemas.fields import JobFields
from tests.support.processes import clean_environment

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")


@pytest.mark.skipif(not all(map(shutil.which, ("curl", "jq"))), reason="needs curl and jq")
def test_the_session_runs_as_written(server, tmp_path):
    session = re.search("```sh\n(.*?)```", MANUAL, re.DOTALL)[1]
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    printed = subprocess.check_output(
        ["sh", "-ec", session.replace("http://localhost:8000", server.url)],
        cwd=tmp_path,
        env=clean_environment({"no_proxy": "127.0.0.1"}),
        text=True,
    )
    assert printed.count('"succeeded"') == 2
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")
    sources, clean, mixture = (
        np.loadtxt(tmp_path / name, delimiter=",", skiprows=1)
        for name in ("sources.csv", "clean.csv", "examples/mixture.csv")
    )
    removed = mixture - clean
    assert abs(np.corrcoef(removed[:, 0], sources[:, 0])[0, 1]) == pytest.approx(1)


def test_every_route_and_field_is_listed(client):
    paths = client.get("/openapi.json").json()["paths"]
    routes = {f"{verb.upper()} {path}" for path in paths for verb in paths[path]}
    listed = set(re.findall(r"^\| `(.+?)` \|", MANUAL.replace("{name}", "{id}"), re.MULTILINE))
    assert routes | set(JobFields.model_fields) <= listed
