"""Redis with a replica and a Sentinel, and S3 behind a proxy, with the ways in which they fail."""

import random
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx2
import redis

from benchmarks.support.processes import wait_until
from benchmarks.support.proxies import Fault, running_s3_proxy
from benchmarks.support.services import SERVICE, running_replicas, running_s3, running_sentinel

#: The names of the methods of `Infrastructure` that cause a failure and then end it.
FAILURES = ("switch_primary", "kill_primary", "fill_redis", "fail_store")

_OUTAGE_SECONDS = 4
_STORE_FAULTS = (Fault.INTERNAL_ERROR, Fault.BAD_GATEWAY, Fault.UNAVAILABLE, Fault.CUT)


class Infrastructure:
    """What a deployment on several machines stands on.

    Attributes:
        variables: The environment of a process that is to use it.
    """

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._replicas = stack.enter_context(running_replicas(folder, "one"))
        watching = running_sentinel(folder / "sentinel", self._replicas, "two", "one")
        self._sentinel: Any
        port, self._sentinel = stack.enter_context(watching)
        self.variables = stack.enter_context(running_s3(folder, "unmix"))
        self._s3 = self.variables["AWS_ENDPOINT_URL"]
        self._proxy = stack.enter_context(running_s3_proxy(self._s3))
        self.variables |= {
            "AWS_ENDPOINT_URL": self._proxy.url,
            "UNMIX_STORE_URL": "s3://unmix/store",
            "UNMIX_REDIS_URL": f"redis+sentinel://:one@127.0.0.1:{port}/{SERVICE}"
            "?sentinel_password=two",
        }

    def switch_primary(self) -> None:
        """Promote the replica while the primary still takes writes, all of which are then lost."""
        old = self._primary()
        wait_until(lambda: self._ask("FAILOVER"), pause=0.5)
        self._replicas.await_replica(old)

    def kill_primary(self) -> None:
        """Kill the primary, and bring it back empty once the Sentinel has promoted the replica."""
        old = self._primary()
        self._replicas.kill(old)
        wait_until(lambda: self._primary() != old)
        self._replicas.start_replica(old)

    def fill_redis(self) -> None:
        """Leave Redis without memory for a while."""
        with self._replicas.client(self._primary()) as primary:
            primary.config_set("maxmemory", 1)
            time.sleep(_OUTAGE_SECONDS)
            primary.config_set("maxmemory", 0)

    def fail_store(self) -> None:
        """Fail two in three of the requests to S3 for a while."""
        faults = [*_STORE_FAULTS, None, None]
        self._proxy.rule = lambda method, path: random.choice(faults)
        time.sleep(_OUTAGE_SECONDS)
        self._proxy.heal()

    def job_objects(self) -> list[str]:
        """The names of the first thousand objects that jobs have in the bucket."""
        listing = httpx2.get(f"{self._s3}/unmix?prefix=store/jobs/", timeout=60, trust_env=False)
        return re.findall("<Key>(.*?)</Key>", listing.raise_for_status().text)

    def _primary(self) -> int:
        return int(self._ask("GET-MASTER-ADDR-BY-NAME")[1])

    def _ask(self, command: str) -> Any:
        """The Sentinel's reply, or None while it refuses."""
        with suppress(redis.ResponseError):
            return self._sentinel.execute_command("SENTINEL", command, SERVICE)
        return None


@contextmanager
def running_infrastructure(folder: Path) -> Iterator[Infrastructure]:
    """Start it all in a folder, for the length of a `with` block."""
    with ExitStack() as stack:
        yield Infrastructure(folder, stack)
