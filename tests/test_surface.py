"""Whatever a release offered is still offered. Additions are free; nothing may go or change."""

import ast
import json
import os
import subprocess
import sys

import pytest

from tests.support import surface
from tests.support.processes import clean_environment

RECORDS = sorted((surface.ROOT / "tests/data").glob("surface-*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def breaks(old, new, place=""):
    """Each way in which `new` offers less than `old`."""
    if not isinstance(old, dict):
        return [] if old == new else [f"{place} was {old!r}, and is {new!r}"]
    found = []
    for key, before in old.items():
        where = f"{place}.{key}".lstrip(".")
        if key not in new:
            found.append(f"{where} is gone")
        elif key == "parameters" and isinstance(before, list):
            found += [f"{place}: {each}" for each in broken_calls(before, new[key])]
        elif key == "caught_as":
            found += [f"{place} is no {each}" for each in before if each not in new[key]]
        else:
            found += breaks(before, new[key], where)
    return found


def broken_calls(old, new):
    by_name = {each["name"]: each for each in new}
    for position, before in enumerate(old):
        name, now = before["name"], by_name.get(before["name"])
        if before["kind"] in VARIADIC:
            if before["kind"] not in [each["kind"] for each in new]:
                yield f"{name} is gone"
        elif now is None:
            yield f"{name} is gone"
        elif before["kind"] in POSITIONAL and (
            now["kind"] != before["kind"] or new.index(now) != position
        ):
            yield f"{name} has moved"
        elif "default" in before and now.get("default") != before["default"]:
            yield f"{name} has another default"
    for now in new:
        is_new = now["name"] not in [each["name"] for each in old]
        if is_new and "default" not in now and now["kind"] not in VARIADIC:
            yield f"{now['name']} is newly required"


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda data, seed=0, *, tol=1, more=None: None, None),
        (lambda data, *, seed=0, tol=1: None, "seed has moved"),
        (lambda data, seed=1, *, tol=1: None, "seed has another default"),
        (lambda data, seed=0: None, "tol is gone"),
        (lambda data, seed=0, *, tol=1, more: None, "more is newly required"),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(changed, fault):
    old = surface.parameters(lambda data, seed=0, *, tol=1: None)

    assert next(broken_calls(old, surface.parameters(changed)), None) == fault


def test_the_libraries_keep_their_names_parameters_and_members(released):
    now = {name: surface.library(name) for name in released["libraries"]}

    assert breaks(released["libraries"], now) == []


@pytest.mark.parametrize("part", ["methods", "routes", "commands", "settings"])
def test_nothing_is_gone_from(part, released):
    assert breaks(released[part], getattr(surface, part)()) == []


def test_every_code_is_still_in_use(released):
    texts = {node.value for node in surface.source_nodes() if isinstance(node, ast.Constant)}

    assert [code for code in released["codes"] if code not in texts] == []


def run_module(*arguments, **variables):
    environment = clean_environment({name: os.fspath(value) for name, value in variables.items()})
    command = [sys.executable, "-m", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def test_the_openapi_command_writes_and_checks(tmp_path):
    path = tmp_path / "openapi.json"

    assert run_module("service.openapi", path).returncode == 0
    assert json.loads(path.read_text(encoding="utf-8"))["info"]["title"] == "unmix"
    path.write_text("{}")
    assert "is stale" in run_module("service.openapi", "--check", path).stderr


def test_the_health_command_says_that_redis_is_away(tmp_path):
    checked = run_module("workers.health", UNMIX_DATA_DIR=tmp_path)

    assert checked.returncode == 1
    assert "Redis, which keeps the jobs, cannot be reached" in checked.stderr
