"""The services of a deployment on several machines, started on loopback."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx2
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from benchmarks.support.processes import free_port, kill, running, wait_until

#: The name under which `running_sentinel` watches its Redis.
SERVICE = "jobs"


@contextmanager
def running_redis(
    folder: Path, *options: object, port: int | None = None
) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """The system's own redis-server. Gives its URL and its process."""
    port = port or free_port()
    folder.mkdir(parents=True, exist_ok=True)
    command = ["redis-server", *options, "--bind", "127.0.0.1", "--port", port, "--dir", folder]
    with running(command, folder / "log") as process:
        url = f"redis://127.0.0.1:{port}/0"
        wait_until(lambda: _answers_ping(url), pause=0.01)
        yield url, process


class Replicas:
    """Two Redis servers, of which one is the primary and the other its replica.

    Attributes:
        ports: Those of the two servers. The first begins as the primary.
    """

    def __init__(self, folder: Path, password: str | None, stack: ExitStack) -> None:
        self.ports = (free_port(), free_port())
        self._folder, self._password, self._stack = folder, password, stack
        self._pids: dict[int, int] = {}
        self._start(self.ports[0])
        self.start_replica(self.ports[1])

    def client(self, port: int) -> redis.Redis:
        """A client of one of the servers. It tries again, as a failover drops all clients."""
        url, again = f"redis://127.0.0.1:{port}", Retry(NoBackoff(), 2)
        return redis.Redis.from_url(url, password=self._password, protocol=2, retry=again)

    def other(self, port: int) -> int:
        """The port of the other server."""
        return sum(self.ports) - port

    def kill(self, port: int) -> None:
        """End one of the servers without warning."""
        kill(self._pids[port])

    def start_replica(self, port: int) -> None:
        """Start a server that is not running as the other's replica, and let it catch up."""
        self._start(port, "--replicaof", "127.0.0.1", self.other(port))
        self.await_replica(port)

    def await_replica(self, port: int) -> None:
        """Wait until this server is a replica that follows its primary."""
        with self.client(port) as replica, self.client(self.other(port)) as primary:
            wait_until(lambda: replica.info().get("master_link_status") == "up")
            wait_until(lambda: primary.info().get("slave0", {}).get("state") == "online")

    def _start(self, port: int, *role: object) -> None:
        options = [*role, "--repl-diskless-sync-delay", 0, "--save", ""]
        if self._password:
            options += ["--requirepass", self._password, "--masterauth", self._password]
        started = running_redis(self._folder / str(port), *options, port=port)
        self._pids[port] = self._stack.enter_context(started)[1].pid


@contextmanager
def running_replicas(folder: Path, password: str | None = None) -> Iterator[Replicas]:
    """A primary and its replica, neither of which keeps anything on disk."""
    with ExitStack() as stack:
        yield Replicas(folder, password, stack)


@contextmanager
def running_sentinel(
    folder: Path, replicas: Replicas, password: str, redis_password: str
) -> Iterator[tuple[int, redis.Redis]]:
    """A Sentinel that fails over after a second of silence. Gives its port, and a client of it."""
    folder.mkdir(parents=True, exist_ok=True)
    config, port = folder / "sentinel.conf", free_port()
    config.write_text(
        f'requirepass "{password}"\n'
        f"sentinel monitor {SERVICE} 127.0.0.1 {replicas.ports[0]} 1\n"
        f'sentinel auth-pass {SERVICE} "{redis_password}"\n'
        f"sentinel down-after-milliseconds {SERVICE} 1000\n"
        f"sentinel failover-timeout {SERVICE} 2000\n"
    )
    with (
        running_redis(folder, config, "--sentinel", port=port) as (url, _),
        redis.Redis.from_url(url, password=password, protocol=2) as client,
    ):
        sentinel: Any = client
        wait_until(
            lambda: any(
                each["master-link-status"] == "ok" for each in sentinel.sentinel_slaves(SERVICE)
            )
        )
        yield port, client


@contextmanager
def running_s3(folder: Path, bucket: str) -> Iterator[dict[str, str]]:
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


def _answers_ping(url: str) -> bool:
    with suppress(redis.RedisError), redis.Redis.from_url(url, protocol=2) as connection:
        with suppress(redis.AuthenticationError):  # A refusal is an answer too.
            connection.ping()
        return True
    return False


def _makes_bucket(url: str) -> bool:
    with suppress(httpx2.TransportError):
        return httpx2.put(url, timeout=30, trust_env=False).is_success
    return False
