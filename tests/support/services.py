"""The services of a deployment on several machines, started on loopback."""

import shutil
import sys
from contextlib import contextmanager, suppress

import httpx2
import pytest
import redis

from tests.support.processes import free_port, running, wait_until

needs_redis_server = pytest.mark.skipif(
    shutil.which("redis-server") is None, reason="redis-server is not installed"
)


@contextmanager
def running_redis(folder, *options, port=None):
    """The system's own redis-server. Gives its URL and its process."""
    port = port or free_port()
    folder.mkdir(exist_ok=True)
    command = ["redis-server", *options, "--bind", "127.0.0.1", "--port", port, "--dir", folder]
    with running(command, folder / "log") as process:
        url = f"redis://127.0.0.1:{port}/0"
        wait_until(lambda: _answers_ping(url))
        yield url, process


@contextmanager
def running_s3(folder, bucket):
    """moto's server with one empty bucket. Gives the variables that lead a client there alone."""
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    variables = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(folder / "no-config"),
        "AWS_SHARED_CREDENTIALS_FILE": str(folder / "no-credentials"),
        "NO_PROXY": "127.0.0.1",
    }
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", port]
    with running(command, folder / "moto.log", variables):
        wait_until(lambda: _makes_bucket(f"{endpoint}/{bucket}"))
        yield variables


def _answers_ping(url):
    with suppress(redis.RedisError), redis.Redis.from_url(url) as connection:
        return connection.ping()
    return False


def _makes_bucket(url):
    with suppress(httpx2.TransportError):
        return httpx2.put(url, timeout=30, trust_env=False).is_success
    return False
