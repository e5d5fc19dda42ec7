import pytest

import icacore
from tests.support.api import DATA, NAMES, api, client_of, submit, succeeded
from tests.support.processes import running_backend, running_server


@pytest.fixture(scope="session")
def idle(tmp_path_factory):
    """The settings of a real Redis with no workers, where a queued job stays queued."""
    icacore.warm_up()
    with running_backend(tmp_path_factory.mktemp("idle"), workers=0) as settings:
        yield settings


@pytest.fixture(scope="session")
def client(idle):
    with api(idle) as opened:
        yield opened


@pytest.fixture(scope="session")
def fitted(client):
    """A job that has succeeded, on named channels."""
    return succeeded(submit(client, channel_names=NAMES, sample_rate=250))


@pytest.fixture(scope="session")
def expected():
    return icacore.separate(DATA, method="jade")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def remote(server):
    """A client of the real server, which has a worker."""
    with client_of(server) as opened:
        yield opened
