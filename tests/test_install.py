"""An installed copy, away from the checkout, does the main job."""

import subprocess
import sys
from pathlib import Path

import httpx2
import pytest

from tests.support.processes import Server, clean_environment, free_port, running, wait_until

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples" / "mixture.csv"


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_wheel_serves_and_separates(tmp_path):
    def run(*command):
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)

    environment = clean_environment({"PYTHONPATH": ""})
    pip, unmix = tmp_path / "env/bin/pip", tmp_path / "env/bin/unmix"
    run(sys.executable, "-m", "venv", "env")
    run(pip, "wheel", "--quiet", "--no-deps", ROOT)
    [wheel] = tmp_path.glob("unmix-*.whl")
    run(pip, "install", "--quiet", "--no-compile", "-c", ROOT / "constraints.txt", wheel)

    port, log = free_port(), tmp_path / "log"
    serve = [unmix, "serve", "--port", port, "--workers", 1, "--data-dir", "data"]
    with running(serve, log, {"PYTHONPATH": ""}, cwd=tmp_path) as process:
        server = Server(f"http://127.0.0.1:{port}", process, tmp_path / "data", log)
        wait_until(lambda: server.answers("/readyz"), 200)
        with httpx2.Client(base_url=server.url, timeout=90, trust_env=False) as client:
            queued = {"Prefer": "respond-async"}
            job = client.post("/v1/jobs", content=EXAMPLE.read_bytes(), headers=queued).json()
            assert client.get(job["links"]["self"] + "?wait=60").json()["status"] == "succeeded"
            assert "<svg" in client.get(job["links"]["report"]).text
            assert client.get("/").headers["content-security-policy"]
            cleaned = client.get(job["links"]["cleaned"], params={"exclude": 1, "format": "csv"})
            assert cleaned.text.startswith("left,middle,right")
            assert "swagger-ui" in client.get("/docs").text

    (tmp_path / "service.py").write_text("raise SystemExit('the wrong service')")
    script = f"import unmix; unmix.Client, unmix.__version__; unmix.separate({str(EXAMPLE)!r})"
    run(tmp_path / "env/bin/python", "-c", script)
    assert list(tmp_path.glob("env/lib/*/site-packages/unmix/py.typed"))

    run(unmix, "separate", EXAMPLE, "--out", "sources.csv", "--report", "report.html")
    assert len((tmp_path / "sources.csv").read_text().splitlines()) == 2001
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")
