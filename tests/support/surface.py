"""What programs may rely on, as plain data. Each release adds a record, and none is ever changed.

python -m tests.support.surface tests/data/surface-<release>.json
"""

import ast
import dataclasses
import importlib
import importlib.util
import inspect
import json
import sys
from importlib.metadata import entry_points
from pathlib import Path

import typer.main
from pydantic import BaseModel

import icacore

ROOT = Path(__file__).parents[2]
LIBRARIES = ("icacore", "service.client", "unmix")
PACKAGES = ("icacore", "workers", "service", "unmix")
#: Public, but loaded on first use and so left out of `__all__`.
OPTIONAL_NAMES = {"icacore": ["ICA"]}
_CALLS_THAT_TAKE_A_CODE = {
    *("InputError", "Notice", "Refusal", "Failure", "of", "_validated"),
    *("NotFound", "Conflict", "IdempotencyMismatch", "LimitExceeded", "QueueFull"),
    *("Unavailable", "NewerFormat", "StartupError"),
    *("ClientError", "ServiceError", "JobFailed", "Unreachable", "WaitTimeout"),
}


def parameters(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": _shown(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def _shown(value):
    is_plain = isinstance(value, str | int | float | tuple | None)
    return repr(value) if is_plain else "..."


def describe(thing):
    if inspect.isclass(thing):
        return _describe_class(thing)
    return {"parameters": parameters(thing)} if callable(thing) else {}


def _describe_class(cls):
    own = [base for base in cls.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    names = {name for base in own for name in vars(base)} | _attributes(own)
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    if issubclass(cls, BaseModel):
        names = (names | set(cls.model_fields)) - {"model_config"}
    members = {
        name: describe(member) if inspect.isroutine(member := getattr(cls, name, None)) else {}
        for name in sorted(names)
        if not name.startswith("_") or name in ("__enter__", "__exit__")
    }
    errors = [base.__name__ for base in cls.__mro__[1:] if issubclass(base, Exception)]
    return {"parameters": parameters(cls), "members": members, "caught_as": errors}


def _attributes(classes):
    """The names that methods assign to on `self`."""
    return {
        node.attr
        for cls in classes
        for node in ast.walk(ast.parse(inspect.getsource(cls)))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }


def library(name):
    module = importlib.import_module(name)
    exported = [*module.__all__, *OPTIONAL_NAMES.get(name, ())]
    return {each: describe(getattr(module, each)) for each in sorted(exported)}


def methods():
    return {
        name: method.options().model_dump(mode="json") for name, method in icacore.METHODS.items()
    }


def routes():
    """From the OpenAPI document, which the linter holds to the application."""
    document = json.loads((ROOT / "openapi/openapi.json").read_text(encoding="utf-8"))
    return {
        f"{verb.upper()} {path}": {
            "operation_id": operation["operationId"],
            "parameters": {each["name"]: each["in"] for each in operation.get("parameters", ())},
            "accepts": dict.fromkeys(operation.get("requestBody", {}).get("content", ())),
            "replies": dict.fromkeys(operation["responses"]),
        }
        for path, operations in document["paths"].items()
        for verb, operation in operations.items()
    } | {
        f"schema {name}": dict.fromkeys(schema.get("properties", ()))
        for name, schema in document["components"]["schemas"].items()
    }


def source_nodes():
    for package in PACKAGES:
        for path in (ROOT / package).rglob("*.py"):
            yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def codes():
    """Of errors and warnings: the one-word texts that are passed to what makes them."""
    return sorted(
        {
            value.value
            for node in source_nodes()
            if isinstance(node, ast.Call)
            and getattr(node.func, "attr", getattr(node.func, "id", "")) in _CALLS_THAT_TAKE_A_CODE
            for value in [*node.args[:3], *(keyword.value for keyword in node.keywords)]
            if isinstance(value, ast.Constant) and str(value.value).isidentifier()
            if isinstance(value.value, str)
        }
    )


def commands():
    (script,) = entry_points(group="console_scripts", name="unmix")
    root = typer.main.get_command(importlib.import_module(script.module).app)
    return {
        name: {
            flag: {"takes_value": not getattr(each, "is_flag", False)}
            for each in command.params
            for flag in [*each.opts, *each.secondary_opts]
        }
        for name, command in {"": root, **root.commands}.items()
    }


def settings():
    """A default that depends on the machine is not recorded."""
    fields = importlib.import_module("workers.settings").Settings.model_fields
    return {
        f"UNMIX_{name.upper()}": "..." if field.default_factory else repr(field.default)
        for name, field in fields.items()
    }


def record():
    return {
        "libraries": {name: library(name) for name in LIBRARIES if importlib.util.find_spec(name)},
        "methods": methods(),
        "routes": routes(),
        "codes": codes(),
        "commands": commands(),
        "settings": settings(),
    }


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(record(), indent=1) + "\n", encoding="utf-8")
