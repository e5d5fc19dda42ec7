"""The names that other packages import from `workers`, and what importing them costs."""

import ast
import inspect
import subprocess
import sys

import pytest

import workers

HEAVY = {"numpy", "numba", "scipy", "fastapi", "rq", "fsspec", "prometheus_client"}


def test_each_name_is_the_one_that_type_checkers_are_told_of():
    declared = {
        alias.name: node.module
        for node in ast.walk(ast.parse(inspect.getsource(workers)))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("workers.")
        for alias in node.names
    }

    assert sorted(declared) == workers.__all__
    for name, module in declared.items():
        assert getattr(workers, name) is getattr(sys.modules[module], name)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="'Ledger'"):
        _ = workers.Ledger


@pytest.mark.parametrize(
    "statement",
    ["import workers.health", "from workers import run_workers", "import service.server"],
)
def test_what_must_start_quickly_loads_no_heavy_library(statement):
    command = [sys.executable, "-c", f"{statement}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()

    assert HEAVY.isdisjoint(loaded)
