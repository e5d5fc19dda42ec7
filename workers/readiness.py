"""Whether a job would succeed now. Any number of callers share one probe, which has a deadline."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from workers.errors import Unavailable
from workers.storage.backend import Backend
from workers.storage.redis_checks import check_writable

T = TypeVar("T")

#: How long a probe may take before its subject counts as hung.
_DEADLINE_SECONDS = 2.5
#: For how long a probe's answer is given to later callers.
_FRESH_SECONDS = 1.0


@dataclass(frozen=True)
class Readiness:
    """The state of what jobs depend on.

    Attributes:
        redis: Whether Redis takes writes.
        store: Whether the store takes writes, and belongs to this Redis.
        workers: How many workers are alive; 0 if Redis cannot say.
        faults: Why a job would not succeed, in words for anyone. Empty if it would.
    """

    redis: bool
    store: bool
    workers: int
    faults: tuple[str, ...] = field(default=(), compare=False)


class _SharedCall(Generic[T]):
    """A call that runs in a thread of its own, one at a time, however many want its answer.

    A call that hangs therefore holds one thread, and those who come after its deadline do not wait.
    """

    def __init__(self, call: Callable[[], T], hung: str) -> None:
        self._call = call
        self._hung = hung
        self._lock = threading.Lock()
        self._answer: Future[T] | None = None
        self._began_at = self._ended_at = 0.0

    def start(self) -> None:
        """Begin the call, unless one is under way or has only just ended."""
        with self._lock:
            now, last = time.monotonic(), self._answer
            if last is None or (last.done() and now - self._ended_at > _FRESH_SECONDS):
                self._answer, self._began_at = Future(), now
                threading.Thread(target=self._run, args=[self._answer], daemon=True).start()

    def answer(self) -> T:
        """What the last call that was started gives or raises, or `Unavailable` if it is late."""
        with self._lock:
            answer, deadline = self._answer, self._began_at + _DEADLINE_SECONDS
        assert answer is not None
        try:
            return answer.result(max(deadline - time.monotonic(), 0))
        except TimeoutError:
            raise Unavailable("not_ready", self._hung) from None

    def _run(self, answer: Future[T]) -> None:
        try:
            value = self._call()
        except Exception as error:
            self._ended_at = time.monotonic()
            answer.set_exception(error)
        else:
            self._ended_at = time.monotonic()
            answer.set_result(value)


class Probe:
    """Tries Redis and the store side by side, so that trouble with one does not hide the other."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        late = f"has not answered for {_DEADLINE_SECONDS} s."
        self._redis = _SharedCall(self._try_redis, f"Redis, which keeps the jobs, {late}")
        self._store = _SharedCall(backend.files.probe, f"The store for job data {late}")
        self._pairing = _SharedCall(backend.pairing.check, f"The store for job data {late}")

    def watch(self) -> None:
        """Begin the checks that reveal a failover and a mismatch, without waiting for them."""
        self._redis.start()
        self._pairing.start()

    def readiness(self) -> Readiness:
        """Give the state, no later than the deadline."""
        self.watch()
        self._store.start()
        redis, store = _fault_of(self._redis), _fault_of(self._store)
        # The check of the pairing needs both, so it has nothing to add if either has failed.
        pairing = None if redis or store else _fault_of(self._pairing)
        pairing = self._backend.pairing.refusal or pairing
        faults = [fault for fault in (redis, store, pairing) if fault]
        workers = 0
        with suppress(Unavailable):
            workers = 0 if redis else self._redis.answer()
        if not (faults or workers):
            faults.append("No worker is ready: wait for one to start, or run `unmix worker`.")
        return Readiness(not redis, not (store or pairing), workers, tuple(faults))

    def _try_redis(self) -> int:
        check_writable(self._backend.redis)
        return self._backend.roster.count()


def _fault_of(call: _SharedCall[T]) -> str | None:
    try:
        call.answer()
    except Unavailable as error:
        return error.message
    return None
