"""The loop that delivers callbacks.

It has a thread and an event loop of its own, so a receiver that hangs holds one socket and delays
neither a job nor a chore. Deliveries wait in *lanes*, one for each owner and receiver, and a lane
may have only so many attempts under way, so that it cannot crowd out the others.

Of a reply only the status is looked at. Nothing that a receiver or the HTTP client says is stored
or logged, and nor is the URL.
"""

import asyncio
import logging
import random
import ssl
import threading
import time
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager
from functools import partial

import anyio
import httpx2
from anyio.to_thread import run_sync

from icacore.errors import InputError
from workers.callbacks.event import signed_event
from workers.callbacks.receivers import allowed_url
from workers.errors import NewerFormat, StartupError, Unavailable
from workers.record import delivery
from workers.record.delivery import Answer
from workers.record.job import DeliveryError, JobRecord
from workers.storage import indexes
from workers.storage.backend import Backend

log = logging.getLogger("workers.callbacks")

_POLL_SECONDS = 0.1
_OUTAGE_PAUSE_SECONDS = 2
_REDIS_THREADS = 8
#: The most attempts under way in one lane.
_MOST_IN_LANE = 32
#: Beyond this many in all, only a lane that has none gets one.
_CROWDED = 128
#: The most in all. Each holds a socket, and a process may have as few as 1024.
_MOST = 384


@contextmanager
def sending_callbacks(backend: Backend) -> Iterator[None]:
    """Deliver callbacks in the background for the length of a `with` block.

    Attempts that are under way at its end are dropped, and made again when their leases run out.

    Raises:
        StartupError: If the certificates that the environment names cannot be loaded.
    """
    stop, sender = threading.Event(), _Sender(backend)
    thread = threading.Thread(
        target=lambda: asyncio.run(sender.run(stop)), name="callbacks", daemon=True
    )
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(1)


class _Sender:
    """Its coroutines run on the event loop. Its other methods use Redis, and run in threads."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._settings = backend.settings
        #: The attempts under way, by lane and then by their entries in the index.
        self._attempts: dict[str, dict[str, asyncio.Task[None]]] = {}
        self._in_thread = partial(run_sync, limiter=anyio.CapacityLimiter(_REDIS_THREADS))
        # A bare transport, unlike a client, follows no redirect, takes no proxy or password from
        # the environment, carries no cookie from one owner's request to another's, and logs no URL.
        limits = httpx2.Limits(max_connections=None, max_keepalive_connections=0)
        try:
            self._transport = httpx2.AsyncHTTPTransport(limits=limits)
        except OSError as error:
            raise StartupError(
                "certificates_unusable",
                f"The certificates for callbacks cannot be loaded ({error}). Correct or unset "
                "SSL_CERT_FILE and SSL_CERT_DIR.",
            ) from error

    async def run(self, stop: threading.Event) -> None:
        # Names are looked up in these threads, and a look-up that hangs must not keep others.
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_MOST))
        while not stop.is_set():
            async with _pausing_on_failure():
                await self._begin_due()
            await asyncio.sleep(_POLL_SECONDS)

    async def _begin_due(self) -> None:
        self._backend.pairing.check_last()
        due = await self._in_thread(self._backend.ledger.due_callbacks, _MOST_IN_LANE)
        self._attempts = {
            lane: unfinished
            for lane, attempts in self._attempts.items()
            if (unfinished := {entry: task for entry, task in attempts.items() if not task.done()})
        }
        total = sum(map(len, self._attempts.values()))
        for lane, entries in due.items():
            own = self._attempts.setdefault(lane, {})
            for entry in entries:
                has_room = len(own) < _MOST_IN_LANE and total < (_CROWDED if own else _MOST)
                if has_room and entry not in own:
                    own[entry] = asyncio.create_task(self._attempt(entry))
                    total += 1

    async def _attempt(self, entry: str) -> None:
        """If this fails after its claim, the lease runs out and the event is sent again."""
        async with _pausing_on_failure():
            if job := await self._in_thread(self._claim, entry):
                await self._in_thread(self._conclude, job, await self._post(job))

    def _claim(self, entry: str) -> JobRecord | None:
        """The job, unless another sender got in first."""
        lease = self._settings.webhook_timeout_seconds + self._settings.lease_seconds
        claimed = False

        def claim(job: JobRecord, now: float) -> None:
            nonlocal claimed
            claimed = delivery.claim(job, now, lease)

        job = self._backend.ledger.change(indexes.id_in(entry), claim)
        if not claimed:
            self._backend.ledger.drop_if_stale(entry)
        return job if claimed else None

    async def _post(self, job: JobRecord) -> Answer:
        try:
            url = allowed_url(job.request.callback_url or "", self._settings)
        except InputError:
            return Answer(error=DeliveryError.NOT_ALLOWED)
        headers, body = signed_event(job, self._settings.webhook_keys(), time.time())
        request = httpx2.Request("POST", url, headers=headers, content=body)
        try:
            # The client's own timeouts start afresh with each byte, so a drip would outlast them.
            with anyio.fail_after(self._settings.webhook_timeout_seconds):
                response = await self._transport.handle_async_request(request)
                await response.aclose()
        except (httpx2.TransportError, OSError, UnicodeError) as error:
            return Answer(error=_kind_of(error))
        return Answer(response.status_code)

    def _conclude(self, job: JobRecord, answer: Answer) -> None:
        assert job.callback is not None
        attempt, patience = job.callback.attempts, self._settings.webhook_retry_seconds
        conclude = partial(
            delivery.conclude,
            attempt=attempt,
            answer=answer,
            patience=patience,
            jitter=random.random(),
        )
        after = self._backend.ledger.change(job.id, conclude)
        if after and after.callback:
            fields = {"job_id": job.id, "attempt": attempt, **vars(answer)}
            level = logging.INFO if answer.accepted else logging.WARNING
            log.log(level, "callback %s", after.callback.status, extra=fields)


@asynccontextmanager
async def _pausing_on_failure() -> AsyncIterator[None]:
    try:
        yield
    except Exception as error:
        # An outage is logged where it is met, and a later release's record is for that release.
        if not isinstance(error, Unavailable | NewerFormat):
            log.exception("sending callbacks failed")
        await asyncio.sleep(_OUTAGE_PAUSE_SECONDS)


def _kind_of(error: BaseException) -> DeliveryError:
    if isinstance(error, TimeoutError):
        return DeliveryError.TIMEOUT
    if isinstance(error, httpx2.ProtocolError):
        return DeliveryError.BAD_REPLY
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, ssl.SSLError):
        cause = cause.__cause__ or cause.__context__
    return DeliveryError.CONNECTION if cause is None else DeliveryError.TLS
