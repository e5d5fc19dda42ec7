"""Swagger UI, in a real browser."""

import json

import pytest

from tests.support.api import DATA, as_csv
from tests.support.browser import open_page

SCREEN = {"width": 1440, "height": 900}


@pytest.fixture
def page(server):
    """The page, which must ask nothing of any other server."""
    outside = []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    with open_page() as opened:
        opened.set_viewport_size(SCREEN)
        opened.route(lambda url: not url.startswith(f"{server.url}/"), refuse)
        opened.goto(f"{server.url}/docs")
        yield opened
    assert not outside


def try_out(page, operation_id):
    operation = page.locator(f"#operations-jobs-{operation_id}")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    return operation


def execute(operation):
    """Gives what the page shows of the reply."""
    operation.get_by_role("button", name="Execute").click()
    shown = operation.locator(".live-responses-table tbody")
    assert shown.locator(".response-col_status").inner_text() == "200"
    return shown


def job_in(shown):
    return json.loads(shown.locator(".highlight-code pre").inner_text())


def test_the_prefilled_example_runs_offline_with_a_key(page):
    page.locator(".auth-wrapper .authorize").click()
    page.locator(".auth-container input").fill("a-key")
    page.locator(".auth-container .authorize").click()
    page.locator(".auth-container .btn-done").click()
    operation = try_out(page, "submit_job")
    with page.expect_request("**/v1/jobs*") as sent:
        job = job_in(execute(operation))

    assert (job["status"], job["result"]["sources"]) == ("succeeded", None)
    assert sent.value.headers["authorization"] == "Bearer a-key"


def test_a_file_is_sent_from_the_first_screen_and_no_reply_shows_its_sources(page):
    operation = try_out(page, "submit_file")
    assert page.locator(".opblock").first.get_attribute("id") == operation.get_attribute("id")
    button = operation.get_by_role("button", name="Execute").bounding_box()
    assert page.evaluate("scrollY") + button["y"] + button["height"] <= SCREEN["height"]

    file = {"name": "mine.csv", "mimeType": "text/csv", "buffer": as_csv(DATA)}
    operation.locator("input[type=file]").set_input_files(file)
    fields = {"method": "fastica", "options": {"max_iter": 77}, "columns": [0, 2], "wait": 60}
    operation.locator(".parameters textarea").fill(json.dumps(fields))
    page.wait_for_timeout(500)  # Swagger UI takes in what is typed after a pause of 350 ms.
    job = job_in(execute(operation))
    assert (job["name"], job["options"]["max_iter"], job["shape"]["channels"]) == (
        "mine.csv",
        77,
        2,
    )
    assert job["result"]["sources"] is None

    def fetch(operation_id):
        operation = try_out(page, operation_id)
        operation.get_by_placeholder("id", exact=True).fill(job["id"])
        page.wait_for_timeout(500)
        return execute(operation)

    assert job_in(fetch("get_job"))["result"]["sources"] is None
    assert "Download file" in fetch("get_sources").inner_text()


def test_the_abridged_document_has_every_operation(client):
    whole, abridged = (
        {
            each["operationId"]
            for path in client.get(url).json()["paths"].values()
            for each in path.values()
        }
        for url in ("/openapi.json", "/docs/abridged.json")
    )

    assert abridged == whole | {"submit_file"}
