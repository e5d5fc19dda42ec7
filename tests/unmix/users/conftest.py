import pytest

from tests.support.awaiting import awaiting
from tests.support.processes import running_server
from unmix.client import Client


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(autouse=True)
def direct_and_anonymous(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("UNMIX_API_KEY", raising=False)


@pytest.fixture
def client(server):
    with Client(server.url) as opened:
        yield opened


@pytest.fixture(params=[Client, awaiting], ids=["Client", "AsyncClient"])
def connect(request):
    """Each of the two clients in turn, to be called as `Client` is."""
    return request.param
