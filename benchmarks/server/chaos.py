"""Submit mixed jobs to a real server while killing its processes, and account for every job.

With `--replicated` the server uses Sentinel and S3, which also fail over, fill up and give errors.
"""

import argparse
import itertools
import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import httpx2

import icacore
from benchmarks.support import processes
from benchmarks.support.infrastructure import FAILURES, Infrastructure, running_infrastructure
from benchmarks.support.jobs import is_same_answer, mixture, stored_files
from benchmarks.support.measuring import print_table
from workers.storage.connection import connect
from workers.storage.keys import EXPIRY

#: The fields of a request, its channels and its samples.
KINDS: list[tuple[dict[str, Any], int, int]] = [
    ({"method": "fobi"}, 3, 500),
    ({"method": "jade"}, 4, 2000),
    ({"method": "fastica"}, 4, 2000),
    ({"method": "fastica", "bootstrap": 40}, 4, 4000),
    ({"method": "effica"}, 4, 3000),
    ({"method": "logconica"}, 3, 2000),
]
VICTIMS = ("task", "worker", "pool", "redis", "api", "all")


@dataclass(frozen=True)
class ChaosPlan:
    jobs: int = 300
    seed: int = 0
    #: The most times that each kind of process is killed.
    rounds: int = 1000
    #: The mean time between one client's jobs, and between kills unless `calm_seconds` is given.
    pause_seconds: float = 2.0
    calm_seconds: float | None = None
    clients: int = 6
    victims: tuple[str, ...] = VICTIMS
    kinds: tuple[tuple[dict[str, Any], int, int], ...] = tuple(KINDS)
    lease_seconds: float = 10
    ttl_seconds: float = 60
    #: Whether to bring every expiry forward at the end, and not wait for it.
    hurry: bool = False
    deadline_seconds: float = 1800


#: Outages last for seconds each, and several in a row can outlast a short time to live. The
#: imitation of S3 is slow, so most jobs are of the kinds that have a single task.
REPLICATED = ChaosPlan(
    victims=("task", "worker", *FAILURES),
    kinds=(*KINDS[:3] * 4, *KINDS[3:]),
    calm_seconds=8,
    clients=30,
    ttl_seconds=3600,
    hurry=True,
)


@dataclass(frozen=True)
class Tally:
    kills: Counter[str]
    #: How many jobs were "right" or "wrong", or else what became of them.
    verdicts: Counter[str]
    leftovers: list[str]


class Chaos:
    def __init__(
        self, plan: ChaosPlan, folder: Path, infrastructure: Infrastructure | None = None
    ) -> None:
        self._infrastructure = infrastructure
        self._variables = infrastructure.variables if infrastructure else {}
        self._plan = plan
        self._folder = folder
        self._port = processes.free_port()
        self._deadline = time.monotonic() + plan.deadline_seconds
        self._over = threading.Event()
        self._kills: Counter[str] = Counter()

    def run(self) -> Tally:
        with ThreadPoolExecutor(1) as director, ThreadPoolExecutor(self._plan.clients) as clients:
            killing = director.submit(self._serve_and_kill)
            killing.add_done_callback(lambda _: self._over.set())
            try:
                jobs = list(clients.map(self._see_through, range(self._plan.jobs)))
            finally:
                self._over.set()
            killing.result()
        with self._server(orphan_seconds=1):
            leftovers = self._await_expiry()
        return Tally(self._kills, Counter(map(self._verdict, itertools.count(), jobs)), leftovers)

    def _server(self, orphan_seconds: float = 60) -> Any:
        env = self._variables | {
            "UNMIX_LEASE_SECONDS": self._plan.lease_seconds,
            "UNMIX_JOB_TTL_SECONDS": self._plan.ttl_seconds,
            "UNMIX_ORPHAN_SECONDS": orphan_seconds,
        }
        return processes.running_server(self._folder, workers=2, env=env, port=self._port)

    def _serve_and_kill(self) -> None:
        rng = random.Random(self._plan.seed)
        rounds = (
            rng.sample(self._plan.victims, len(self._plan.victims))
            for _ in range(self._plan.rounds)
        )
        victims = itertools.chain.from_iterable(rounds)
        calm = self._plan.calm_seconds or self._plan.pause_seconds
        while not self._over.is_set():
            with self._server() as server:
                while not self._over.wait(rng.uniform(0, 2 * calm)):
                    if victim := next(victims, None):
                        self._kill(server, victim, rng)
                    if victim in ("api", "all"):
                        break

    def _kill(self, server: Any, victim: str, rng: random.Random) -> None:
        if victim in FAILURES:
            getattr(self._infrastructure, victim)()
            self._kills[victim] += 1
            return
        while not self._over.is_set():
            parts = server.parts()
            pids = list(itertools.chain(*parts.values())) if victim == "all" else parts[victim]
            if pids:
                for pid in pids if victim == "all" else [rng.choice(pids)]:
                    processes.kill(pid)
                self._kills[victim] += 1
                return
            time.sleep(0.02)

    def _request(self, index: int) -> tuple[dict[str, Any], Any]:
        fields, channels, samples = random.Random(f"{self._plan.seed}/{index}").choice(
            self._plan.kinds
        )
        return fields | {"seed": index}, mixture(channels, samples, seed=index)

    def _see_through(self, index: int) -> dict[str, Any]:
        """Submit one job and poll it, as a client that retries would. Gives its last state."""
        fields, data = self._request(index)
        headers = {"Idempotency-Key": str(index), "Prefer": "respond-async" if index % 3 else ""}
        self._over.wait(random.Random(index).uniform(0, 2 * self._plan.pause_seconds))
        job: dict[str, Any] = {"status": "never accepted"}
        url = f"http://127.0.0.1:{self._port}/v1/jobs"
        with httpx2.Client(timeout=30, trust_env=False) as client:
            while time.monotonic() < self._deadline and not self._over.wait(0.1):
                with suppress(httpx2.TransportError):
                    if "id" in job:
                        reply = client.get(f"{url}/{job['id']}?wait=5&sources=false")
                    else:
                        body = fields | {"data": data.tolist()}
                        reply = client.post(url, json=body, headers=headers)
                    if reply.is_success:
                        job = reply.json()
                    elif reply.status_code != 503:
                        return {"status": f"HTTP {reply.status_code}", "error": reply.text}
                    if job.get("finished_at"):
                        break
        return job

    def _verdict(self, index: int, job: dict[str, Any]) -> str:
        if job["status"] != "succeeded":
            return f"{job['status']} {job.get('error') or ''}".strip()
        fields, data = self._request(index)
        expected = icacore.separate(data, **fields).unmixing
        return "right" if is_same_answer(job["result"]["unmixing"], expected) else "wrong"

    def _await_expiry(self) -> list[str]:
        """Whatever is still there well after the last job should have expired."""
        settings = processes.local_settings(
            self._folder, redis_url=self._variables.get("UNMIX_REDIS_URL")
        )
        deadline = time.monotonic() + (0 if self._plan.hurry else self._plan.ttl_seconds) + 180
        with connect(settings) as redis:
            while True:
                if self._plan.hurry:
                    redis.zunionstore(EXPIRY, {EXPIRY: 0})
                keys = [key.decode() for key in redis.scan_iter()]
                left = [*filter(_belongs_to_a_job, keys), *map(str, stored_files(settings))]
                if self._infrastructure:
                    left += self._infrastructure.job_objects()
                if not left or time.monotonic() > deadline:
                    return left
                time.sleep(0.5)


def _belongs_to_a_job(key: str) -> bool:
    """Anything but the identity, the counters, the turns, and the lists of queues and workers."""
    lasting = ("unmix:identity", "unmix:counters", "unmix:turn", "unmix:workers")
    return not key.startswith((*lasting, "rq:queues", "rq:worker", "rq:clean"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=ChaosPlan.jobs)
    parser.add_argument("--seed", type=int, default=ChaosPlan.seed)
    parser.add_argument("--replicated", action="store_true")
    flags = parser.parse_args()
    plan = ChaosPlan(jobs=flags.jobs, seed=flags.seed)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        infrastructure = None
        if flags.replicated:
            infrastructure = stack.enter_context(running_infrastructure(Path(folder)))
            plan = replace(REPLICATED, jobs=flags.jobs, seed=flags.seed)
        tally = Chaos(plan, Path(folder), infrastructure).run()
    right = tally.verdicts.pop("right", 0)
    kills = ", ".join(f"{victim} {tally.kills[victim]}" for victim in plan.victims)
    print_table(
        [
            ("Kills", kills, "each kind"),
            ("Jobs that succeeded with the in-process answer", right, plan.jobs),
            ("Jobs wrong, failed, lost or stuck", dict(tally.verdicts) or 0, 0),
            ("Files and Redis keys left after expiry", tally.leftovers or 0, 0),
        ]
    )
    raise SystemExit(right != plan.jobs or bool(tally.leftovers))


if __name__ == "__main__":
    main()
