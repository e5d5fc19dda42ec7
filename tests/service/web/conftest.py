import pytest
from playwright.sync_api import expect

from tests.support.browser import open_page
from tests.support.web_page import serving


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with open_page() as blank:
        yield blank.context.browser


@pytest.fixture
def page(browser):
    """A fresh tab. Its test fails on a script's error, a breach of the policy or a foreign URL."""
    faults = []

    def on_console(message):
        # Chromium logs each refusal by the API, which the page is meant to get and to show.
        is_refusal = "status of 4" in message.text and "/v1/" in message.location["url"]
        if message.type in ("error", "warning") and not is_refusal:
            faults.append(message.text)

    def on_request(request):
        if not request.url.removeprefix("blob:").startswith(("http://127.0.0.1:", "data:")):
            faults.append(request.url)

    with browser.new_context() as context:
        context.set_default_timeout(120_000)
        context.on("console", on_console)
        context.on("request", on_request)
        context.on("weberror", lambda failure: faults.append(failure.error))
        yield context.new_page()
    assert faults == []


@pytest.fixture(scope="module")
def url(idle):
    """A server that fits every job at once."""
    with serving(idle, light_seconds=1000) as address:
        yield address
