import shutil

import pytest
import redis

import icacore
from tests.support.jobs import mixture
from tests.support.processes import local_settings
from tests.support.services import running_redis
from workers import Jobs


@pytest.fixture(autouse=True)
def _needs_redis_server():
    if shutil.which("redis-server") is None:
        pytest.skip("redis-server is not installed")


@pytest.fixture
def redis_url(tmp_path):
    """The URL of a Redis of the test's own, up to the database number."""
    with running_redis(tmp_path / "redis", "--save", "") as (url, _):
        yield url.removesuffix("/0")


@pytest.fixture
def admin(redis_url):
    with redis.Redis.from_url(redis_url) as client:
        yield client


@pytest.fixture
def settings_for(tmp_path, redis_url):
    def make(database=0, store="store", **changes):
        urls = {"redis_url": f"{redis_url}/{database}", "store_url": str(tmp_path / store)}
        return local_settings(tmp_path, **{"workers": 0} | urls | changes)

    return make


@pytest.fixture
def process(settings_for):
    """Makes what a new process would see. No janitor runs: the tests call its chores."""
    return lambda *place, **changes: Jobs(settings_for(*place, **changes))


@pytest.fixture(scope="session")
def model():
    return icacore.separate(mixture(), "fobi").model
