"""Every public name has a docstring, and every example in a docstring gives what it shows."""

import doctest
import importlib
import inspect
import re
from functools import cached_property
from pathlib import Path

import pytest

import icacore
import unmix
from tests.support.processes import running_server

ROOT = Path(__file__).parents[1]
PACKAGES = ("icacore", "unmix", "workers", "service")


def modules_with_examples():
    for package in PACKAGES:
        for path in sorted((ROOT / package).rglob("*.py")):
            if ">>> " in path.read_text(encoding="utf-8"):
                parts = path.relative_to(ROOT).with_suffix("").parts
                yield ".".join(parts).removesuffix(".__init__")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def server_names(server, monkeypatch):
    """The names that the client's examples take as given."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("UNMIX_API_KEY", raising=False)
    with unmix.Client(server.url) as client:
        yield {"url": server.url, "client": client}


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples_of(name, tmp_path, monkeypatch, request):
    """Each module's examples run in an empty folder, and so may write files."""
    given = request.getfixturevalue("server_names") if name.startswith("unmix.client.") else {}
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    module = importlib.import_module(name)
    outcome = doctest.testmod(module, extraglobs=given, optionflags=flags, verbose=False)

    assert outcome.attempted > 0
    assert outcome.failed == 0


def public_things(package, *more):
    """Each exported function and class, and each method and property that the project gives it."""
    for name in [*package.__all__, *more]:
        thing = getattr(package, name)
        if inspect.isclass(thing) or inspect.isfunction(thing):
            yield name, thing
        for base in getattr(thing, "__mro__", ()):
            if base.__module__.partition(".")[0] in PACKAGES:
                yield from public_members(name, base)


def public_members(name, cls):
    for key, member in vars(cls).items():
        has_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
        if has_code and not key.startswith(("_", "model_post_init")):
            yield f"{name}.{key}", member


def is_documented(thing):
    # A dataclass or a named tuple that has no docstring is given its signature as one.
    return bool(thing.__doc__) and not re.match(r"\w+\(", thing.__doc__)


@pytest.mark.parametrize(
    ("package", "more"), [(icacore, ["ICA"]), (unmix, [])], ids=["icacore", "unmix"]
)
def test_every_public_name_has_a_docstring(package, more):
    things = dict(public_things(package, *more))

    assert {"separate", "Result", "Result.unmixing"} <= things.keys()
    assert [name for name, thing in things.items() if not is_documented(thing)] == []
