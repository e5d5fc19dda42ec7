"""Driving the web page. `python -m tests.support.web_page` takes docs/page.png again."""

import tempfile
import threading
from contextlib import contextmanager

import uvicorn
from PIL import Image

from service.api.app import create_app
from tests.support.browser import open_page
from tests.support.manual import ROOT
from tests.support.processes import free_port, running_server, wait_until
from workers.settings import Settings


@contextmanager
def serving(settings, **changes):
    """The URL of an application in this process that reaches the backend of `settings`."""
    app, port = create_app(Settings(**dict(settings) | changes)), free_port()
    server = uvicorn.Server(uvicorn.Config(app, host="127.0.0.1", port=port, log_config=None))
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        wait_until(lambda: server.started)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.should_exit = True
        thread.join()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def choose(page, files):
    """Choose files, given as their contents by their names."""
    chosen = [{"name": name, "mimeType": "", "buffer": content} for name, content in files.items()]
    page.locator("input[type=file]").set_input_files(chosen)


def wait_for_reading(page):
    page.get_by_role("heading", name="How it was read").wait_for()


def wait_for_channels(page):
    page.locator(".channels[aria-busy=false]").wait_for()


def separate(page):
    wait_for_reading(page)
    button(page, "Separate").click()
    wait_for_channels(page)


def take_screenshot(path):
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(folder) as server,
        open_page() as page,
    ):
        page.set_viewport_size({"width": 1400, "height": 1020})
        page.goto(server.url)
        button(page, "Try an example EEG").click()
        separate(page)
        page.screenshot(path=path, animations="disabled")
    # With a palette it looks the same, in a third of the size.
    Image.open(path).convert("RGB").quantize(256).save(path, optimize=True)


if __name__ == "__main__":
    take_screenshot(ROOT / "docs/page.png")
