from contextlib import ExitStack

import pytest

import icacore
from tests.support.processes import running_backend
from tests.support.scripted_pool import running_scripted_pool
from workers import Jobs


@pytest.fixture(scope="session", autouse=True)
def _compiled():
    """A light job that had to compile would overrun its estimate and be queued."""
    icacore.warm_up()


@pytest.fixture
def open_jobs(tmp_path):
    """Starts a Redis and a janitor, but no workers, with the given settings."""
    with ExitStack() as stack:

        def start(**settings):
            return Jobs(stack.enter_context(running_backend(tmp_path, workers=0, **settings)))

        yield start


@pytest.fixture
def jobs(open_jobs):
    return open_jobs()


@pytest.fixture(scope="session")
def staffed(tmp_path_factory):
    """Jobs with two workers, shared by the tests, which must leave them idle."""
    folder = tmp_path_factory.mktemp("staffed")
    with (
        running_backend(folder, workers=0, lease_seconds=3, max_tries=3) as settings,
        running_scripted_pool(settings, workers=2),
    ):
        yield Jobs(settings)
