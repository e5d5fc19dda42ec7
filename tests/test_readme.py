"""The README and the library's page run as written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import Server, clean_environment, free_port, running, wait_until

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def code_blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(f"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.skipif(not all(map(shutil.which, ("curl", "jq"))), reason="needs curl and jq")
@pytest.mark.skipif(not (ROOT / ".venv/installed-base").exists(), reason="needs scripts/test")
def test_the_session_prints_what_is_shown(tmp_path):
    port, log = free_port(), tmp_path / "log"
    serve = [ROOT / "scripts/serve", "--port", port, "--workers", 1, "--data-dir", "data"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    with running(serve, log, cwd=tmp_path) as process:
        server = Server(f"http://127.0.0.1:{port}", process, tmp_path / "data", log)
        wait_until(lambda: server.answers("/readyz"), 200)
        for step in "".join(code_blocks("README.md", "console")).removeprefix("$ ").split("\n$ "):
            command, *shown = step.splitlines()
            printed = subprocess.check_output(
                ["sh", "-ec", command.replace("localhost:8000", f"127.0.0.1:{port}")],
                cwd=tmp_path,
                env=clean_environment({"PATH": path, "no_proxy": "127.0.0.1"}),
                text=True,
            )
            assert printed.splitlines() == shown, command
            for name in re.findall(r"(?:>|--out|--report) (\S+)", command):
                assert (tmp_path / name).stat().st_size > 200, command
                assert b'"code"' not in (tmp_path / name).read_bytes()[:200], command


@pytest.mark.parametrize("page", ["README.md", "docs/reference/library.md"])
def test_the_python_examples_hold(page):
    source = "\n".join(code_blocks(page, "python"))

    assert "assert " in source
    exec(compile(source, page, "exec"), {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
