"""The OpenAPI document: its truth, and Swagger UI in a real browser."""

import json
import subprocess
import sys

import jsonschema_rs
import pytest

import icacore
from service import openapi
from service.api.schemas.jobs import JobReply
from tests.support.api import DATA, client_of, submit, succeeded
from tests.support.processes import clean_environment, running_server

#: Those of JSON Schema 2020-12 that the generators of clients follow, or can safely pass over.
KEYWORDS = {
    *("$defs", "$ref", "allOf", "anyOf", "oneOf", "const", "enum", "type", "format", "pattern"),
    *("title", "description", "default", "examples", "readOnly", "deprecated"),
    *("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "minLength", "maxLength"),
    *("items", "prefixItems", "minItems", "maxItems", "uniqueItems"),
    *("properties", "additionalProperties", "propertyNames", "required", "maxProperties"),
}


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


def schemas_in(node, is_schema=False):
    """Every schema in a part of the document, at any depth."""
    if isinstance(node, list):
        for item in node:
            yield from schemas_in(item, is_schema)
    elif isinstance(node, dict):
        if is_schema:
            yield node
        for key, value in node.items():
            if key in ("properties", "schemas", "$defs"):
                yield from schemas_in(list(value.values()), True)
            elif key not in ("default", "examples"):
                yield from schemas_in(value, is_schema or key == "schema")


def test_no_schema_has_a_stray_keyword(client, document):
    options = [{"schema": each["options"]} for each in client.get("/v1/methods").json()["methods"]]
    used = {keyword for schema in schemas_in([document, options]) for keyword in schema}

    assert "maximum" in used
    assert used <= KEYWORDS


def test_every_reference_leads_to_a_schema(document):
    names = {each["$ref"].rpartition("/")[2] for each in schemas_in(document) if "$ref" in each}

    assert {"Job", "RefitFields"} <= names <= document["components"]["schemas"].keys()


def test_what_a_request_may_leave_out_has_its_default_in_words_alone(document):
    schemas = document["components"]["schemas"]
    requests = [name for name in schemas if name.endswith(("Fields", "Options", "Export"))]

    assert not [
        name for name in requests if any("default" in s for s in schemas_in(schemas[name], True))
    ]
    assert schemas["JobFields"]["properties"]["seed"]["description"].endswith("Default: `0`.")


@pytest.mark.parametrize("route", ["sources", "cleaned"])
@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Range": "bytes=5-9"}, 206),
        ({"If-None-Match": "*"}, 304),
        ({"Host": "elsewhere.test"}, 403),
        ({"If-Match": '"other"'}, 412),
        ({"Range": "bytes=99999999-"}, 416),
    ],
)
def test_the_answers_to_a_download_are_documented(client, document, fitted, route, headers, status):
    reply = client.get(f"{fitted['links'][route]}?format=csv", headers=headers)
    documented = document["paths"][f"/v1/jobs/{{id}}/{route}"]["get"]["responses"][str(status)]

    assert reply.status_code == status
    assert all(name in reply.headers for name in documented.get("headers", ()))
    assert reply.headers.get("content-type", "").partition(";")[0] in documented.get(
        "content", [""]
    )


#: Generated ids name nothing, so the routes are also tried on real ones. Deleting has its own.
REAL_IDS = """
[parameters]
"path.id" = "{kept}"

[[operations]]
include-operation-id = "delete_job"
parameters = {{ "path.id" = "{doomed}" }}

[[operations]]
include-operation-id = "save_model"
parameters = {{ "path.id" = "saved" }}

[[operations]]
include-operation-id = "delete_model"
parameters = {{ "path.id" = "doomed" }}
"""
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance"
)


def run_schemathesis(server, folder, configuration, *selection):
    (folder / "schemathesis.toml").write_text(configuration)
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
    command += ["--checks", CHECKS, *selection, "--seed", "1", "--max-examples", "15"]
    command += ["--phases", "examples,coverage,fuzzing"]
    environment = clean_environment({"NO_PROXY": "127.0.0.1"})
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.fixture
def own_server(tmp_path):
    """A generated request may start a job of any length, which no other test should wait for."""
    with running_server(tmp_path / "server") as running:
        yield running


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_schemathesis_finds_no_500_and_no_undocumented_reply(own_server, tmp_path):
    run_schemathesis(own_server, tmp_path, "")


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_schemathesis_finds_none_with_real_ids_either(own_server, tmp_path):
    with client_of(own_server) as remote:
        kept, doomed = (
            succeeded(submit(remote, DATA[:200, :2], sample_rate=100))["id"] for _ in range(2)
        )
        remote.put("/v1/models/doomed", json={"job_id": kept})
        paths = remote.get("/openapi.json").json()["paths"]
    configuration = REAL_IDS.format(kept=kept, doomed=doomed)

    run_schemathesis(own_server, tmp_path, configuration, "--include-path-regex", "{id}")

    log = own_server.log().splitlines()
    requests = [json.loads(line) for line in log if '"route"' in line]
    served = {(each["method"], each["route"]) for each in requests if each["status"] < 300}
    routes = {(verb.upper(), path) for path in paths if "{id}" in path for verb in paths[path]}
    assert routes - served == {("POST", "/v1/jobs/{id}/cancel")}  # The job has ended.
