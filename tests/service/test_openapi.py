"""The OpenAPI document: its truth, and Swagger UI in a real browser."""

import subprocess
import sys

import jsonschema_rs
import pytest

import icacore
from service import openapi
from service.api.schemas.jobs import JobReply
from tests.support.api import DATA, succeeded
from tests.support.browser import open_page
from tests.support.processes import clean_environment


@pytest.fixture(scope="module")
def document(client):
    return client.get("/openapi.json").json()


def test_check_tells_a_stale_document_from_a_fresh_one(tmp_path, monkeypatch):
    path = tmp_path / "openapi.json"
    monkeypatch.setattr(sys, "argv", ["openapi", str(path)])
    openapi.main()
    monkeypatch.setattr(sys, "argv", ["openapi", str(path), "--check"])
    openapi.main()
    path.write_text(path.read_text().replace("/v1/jobs", "/v1/tasks"))
    with pytest.raises(SystemExit, match="stale"):
        openapi.main()


@pytest.mark.parametrize(
    ("fields", "valid"),
    [
        ({"method": "kjade", "options": {"k": 2}}, True),
        ({"method": "fastica", "options": {"variant": "adaptive"}}, True),
        ({"method": "fastica", "options": {"k": 2}}, False),
        ({"method": "fastica", "options": {"variant": "quick"}}, False),
        ({"method": "magic"}, False),
        ({"options": {"k": 2}}, False),
        ({"colour": "red"}, False),
    ],
)
def test_the_schema_types_each_methods_options(document, fields, valid):
    schema = {"$ref": "#/components/schemas/JobFields", "components": document["components"]}
    assert jsonschema_rs.is_valid(schema, {"data": [[1, None]], **fields}) is valid


def test_the_examples_succeed_as_they_are(client, document):
    def examples(verb, path):
        content = document["paths"][path][verb]["requestBody"]["content"]
        return [example["value"] for example in content["application/json"]["examples"].values()]

    for example in examples("post", "/v1/jobs"):
        assert succeeded(client.post("/v1/jobs", json=example))["result"]["diagnostics"][
            "converged"
        ]
    for verb, path in (
        ("put", "/v1/models/{id}"),
        ("post", "/v1/models/{id}/transform"),
        ("post", "/v1/models/{id}/reconstruct"),
        ("post", "/v1/evaluate"),
    ):
        reply = client.request(verb, path.format(id="example"), json=examples(verb, path)[0])
        assert reply.is_success, reply.text


@pytest.mark.parametrize(
    "fields", [*({"method": name} for name in icacore.METHODS), {"method": "fobi", "bootstrap": 2}]
)
def test_a_result_has_the_documented_fields_and_no_others(remote, fields):
    reply = remote.post("/v1/jobs?wait=60", json={"data": DATA[:200, :2].tolist(), **fields})
    succeeded(reply)
    JobReply.model_validate_json(reply.content, strict=True, extra="forbid")


def test_swagger_ui_runs_the_prefilled_example_offline_with_a_key(server):
    outside = []

    def stay_local(route):
        if route.request.url.startswith(f"{server.url}/"):
            route.continue_()
        else:
            outside.append(route.request.url)
            route.abort()

    with open_page() as page:
        page.route("**/*", stay_local)
        page.goto(f"{server.url}/docs")
        page.locator(".auth-wrapper .authorize").click()
        page.locator(".auth-container input").fill("a-key")
        page.locator(".auth-container .authorize").click()
        page.locator(".auth-container .btn-done").click()
        operation = page.locator("#operations-jobs-submit_job")
        operation.locator(".opblock-summary-control").click()
        operation.get_by_role("button", name="Try it out").click()
        with page.expect_request("**/v1/jobs*") as sent:
            operation.get_by_role("button", name="Execute").click()
        shown = operation.locator(".live-responses-table tbody")
        assert shown.locator(".response-col_status").inner_text() == "200"
        assert '"status": "succeeded"' in shown.inner_text()
        assert sent.value.headers["authorization"] == "Bearer a-key"
    assert not outside


@pytest.mark.slow
def test_schemathesis_finds_no_500_and_no_undocumented_reply(server, remote, tmp_path):
    job = succeeded(remote.post("/v1/jobs", json={"data": DATA[:200, :2].tolist()}))
    # Generated ids name nothing, so the routes are also tried on a real job, which is kept.
    (tmp_path / "real.toml").write_text(f'[parameters]\n"path.id" = "{job["id"]}"\n')
    (tmp_path / "generated.toml").write_text("")
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    checks += ",response_headers_conformance,response_schema_conformance"
    for config, selection in (
        ("real.toml", ["--include-path-regex", "{id}", "--exclude-operation-id", "delete_job"]),
        ("generated.toml", []),
    ):
        command = [sys.executable, "-m", "schemathesis.cli", "--config-file", config, "run"]
        command += [f"{server.url}/openapi.json", "--checks", checks, *selection]
        command += ["--seed", "1", "--max-examples", "15", "--phases", "examples,coverage,fuzzing"]
        environment = clean_environment({"NO_PROXY": "127.0.0.1"})
        run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr
