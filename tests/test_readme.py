"""The README runs as written, and the manual's links lead somewhere."""

import re
import shutil

import pytest

from tests.support.manual import PAGES, ROOT, check_console, text_of
from tests.support.processes import Server, free_port, running, wait_until


def links(page):
    """Each relative link, as the file that it leads to and its anchor, which may be empty."""
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        yield ((ROOT / page).parent / target if target else ROOT / page).resolve(), anchor


def anchors(path):
    """The anchors that GitHub makes from a page's headings. A comment in code is no heading."""
    prose = re.sub("^```.*?^```", "", text_of(path), flags=re.DOTALL | re.MULTILINE)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.skipif(not all(map(shutil.which, ("curl", "jq"))), reason="needs curl and jq")
@pytest.mark.skipif(not (ROOT / ".venv/installed-base").exists(), reason="needs scripts/test")
def test_the_session_prints_what_is_shown(tmp_path, monkeypatch):
    port, log = free_port(), tmp_path / "log"
    serve = [ROOT / "scripts/serve", "--port", port, "--workers", 1, "--data-dir", "data"]
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    with running(serve, log, cwd=tmp_path) as process:
        server = Server(f"http://127.0.0.1:{port}", process, tmp_path / "data", log)
        wait_until(lambda: server.answers("/readyz"), 200)
        check_console("README.md", server.url)


@pytest.mark.parametrize("page", PAGES)
def test_every_link_and_anchor_resolves(page):
    for path, anchor in links(page):
        assert path.exists()
        if anchor:
            assert anchor in anchors(path)


@pytest.mark.parametrize("index", ["README.md", "docs/README.md"])
def test_every_page_is_listed(index):
    others = {(ROOT / page).resolve() for page in PAGES if not page.endswith("README.md")}
    assert others <= {path for path, _ in links(index)}
