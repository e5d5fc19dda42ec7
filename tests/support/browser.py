"""A real browser for tests: `from tests.support.browser import page  # noqa: F401`.

Chromium comes from UNMIX_TEST_BROWSER, from PATH, or from `playwright install chromium`.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import Page, Playwright, sync_playwright

_COMMANDS = ("chromium", "chromium-browser", "google-chrome", "chrome")
_PATIENCE_MS = 60_000


def _find_chromium(playwright: Playwright) -> str | None:
    if chosen := os.environ.get("UNMIX_TEST_BROWSER"):
        return chosen
    on_path = next(filter(None, map(shutil.which, _COMMANDS)), None)
    downloaded = playwright.chromium.executable_path
    return on_path or (downloaded if Path(downloaded).exists() else None)


@contextmanager
def open_page() -> Iterator[Page]:
    """A blank page. Without a browser the test is skipped, except in CI, where it fails."""
    with sync_playwright() as playwright:
        executable = _find_chromium(playwright)
        if executable is None:
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up("No Chromium was found: install it, or name it in UNMIX_TEST_BROWSER.")
        with playwright.chromium.launch(executable_path=executable) as browser:
            opened = browser.new_page()
            opened.set_default_timeout(_PATIENCE_MS)
            yield opened


@pytest.fixture
def page() -> Iterator[Page]:
    with open_page() as opened:
        yield opened
