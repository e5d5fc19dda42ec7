"""Redis and the store know that they belong together, because both carry the same mark.

Without that, one process with a wrong setting would take every file for an orphan, or fail every
job for want of its data. So nothing is written, swept or failed unless the marks agree.

A new deployment has no marks, and nor has one from the first release. The first process to start
makes them, if what Redis and the store hold does not speak against it. That is certain when they
have a job in common. With no jobs there is little to go by, so the mark also says how good the
`Evidence` was. While it is short of certain, a pair with better evidence may still take over, and
no file of unknown origin is swept. A stranger that starts first can therefore neither keep the
rightful Redis out nor destroy anything.
"""

import logging
import secrets
import time
from contextlib import suppress
from enum import IntEnum

from pydantic import BaseModel, ValidationError
from redis import Redis
from redis.client import Pipeline

from workers.errors import Mismatch, NewerFormat, NotFound, Unavailable
from workers.settings import Settings
from workers.storage import keys
from workers.storage.connection import keys_like, reaching_redis, server_time, transact
from workers.storage.job_files import JobFiles
from workers.storage.ledger import Ledger
from workers.storage.store import Store
from workers.storage.store_errors import reaching_store

log = logging.getLogger("workers.pairing")

_MARK = "identity.json"
#: For how long the store's mark is trusted without being read again.
_TRUST_SECONDS = 2.0
#: For how long a process that has marked Redis has the sole right to mark a store.
_CLAIM_SECONDS = 15
#: For how long others wait for it to do so, before they give up for now.
_PATIENCE_SECONDS = 2
#: How many jobs of each status are looked for in the store.
_SAMPLE = 10
#: Making a mark certain lists the whole store, so a failed attempt is not repeated at once.
_CONFIRM_SECONDS = 60

_WAY_OUT = (
    "Nothing has been changed. Give this process the UNMIX_REDIS_URL, with its database number, "
    "and the UNMIX_STORE_URL that the rest of its deployment has. If Redis or the store has really "
    "been lost or replaced, run `python -m workers.restore` with the new settings."
)
_OTHER_REDIS = "the store belongs to another Redis, or this Redis has lost its data"
_OTHER_STORE = "this Redis belongs to another store, or the store has lost its data"
_BOTH_TAKEN = "each belongs to a different deployment"


class Evidence(IntEnum):
    """How much speaks for a Redis and a store belonging together, from least to most."""

    #: Redis has never been used.
    NONE = 0
    #: Redis has been used. The store shows no use, and is only the default.
    DEFAULT_STORE = 1
    #: Redis has been used. The store shows no use, but the settings name it.
    NAMED_STORE = 2
    #: Both have been used.
    BOTH_USED = 3
    #: They have a job in common, or were made in one data folder, or the operator has said so.
    CERTAIN = 4


class Mark(BaseModel, frozen=True):
    """What Redis and the store each hold.

    Attributes:
        deployment: A random text, the same in both.
        evidence: Why they were paired.
        claimed_for: In Redis, while the store is still to be marked: a digest of its place.
        claimed_at: When that began, by Redis's clock.
    """

    deployment: str
    evidence: Evidence
    claimed_for: str | None = None
    claimed_at: float = 0.0


class _Overtaken(Exception):
    """Another process is changing the marks."""


class Pairing:
    """One process's view of the marks. It is safe to share among threads.

    Attributes:
        refusal: Why the last check found a mismatch, or None if it found none.
    """

    def __init__(self, settings: Settings, redis: Redis, store: Store) -> None:
        self._settings = settings
        self._redis = redis
        self._store = store
        self._ledger = Ledger(redis, settings)
        self._files = JobFiles(store)
        self._place = keys.digest(store.place)
        self._agreed: Mark | None = None
        self._agreed_at = self._confirm_tried_at = float("-inf")
        self.refusal: str | None = None

    def check(self, *, afresh: bool = False) -> Mark:
        """Make sure that Redis and the store belong together, pairing them if neither is taken.

        Redis is asked every time, and the store now and then or if `afresh` is set.

        Raises:
            Mismatch: If they do not. The message says why, and what to do.
            Unavailable: If either cannot be used.
        """
        agreed, age = self._agreed, time.monotonic() - self._agreed_at
        if agreed and not afresh and age < _TRUST_SECONDS and self._in_redis() == agreed:
            return agreed
        try:
            agreed = self._settle_patiently()
        except Mismatch as mismatch:
            if self.refusal != mismatch.message:
                log.error(mismatch.message, extra={"code": mismatch.code})
            self._agreed, self.refusal = None, mismatch.message
            raise
        if self.refusal:
            log.info("Redis and the store belong together again")
        self._agreed, self._agreed_at, self.refusal = agreed, time.monotonic(), None
        return agreed

    def check_for_removal(self) -> None:
        """As `check`, but there need be no room for the marks, since removing is what makes it."""
        try:
            self.check()
        except Mismatch:
            raise
        except Unavailable as error:
            try:
                self._decide(*self.marks())
            except _Overtaken:
                raise error from None

    def check_last(self) -> None:
        """Raise `Mismatch` if the last check did. This does no I/O."""
        if self.refusal is not None:
            raise Mismatch("store_mismatch", self.refusal)

    def confirm(self) -> None:
        """Make the marks certain if the store holds jobs, and all are this deployment's."""
        mark = self._agreed
        if mark is None or mark.evidence is Evidence.CERTAIN:
            return
        if time.monotonic() - self._confirm_tried_at < _CONFIRM_SECONDS:
            return
        if not (stored := self._files.job_ids()):
            return
        self._confirm_tried_at = time.monotonic()
        if all(self._is_own(job_id, mark) for job_id in stored):
            with suppress(_Overtaken):
                self._agreed = self._pair(
                    mark, mark.model_copy(update={"evidence": Evidence.CERTAIN})
                )

    def marks(self) -> tuple[Mark | None, Mark | None]:
        """The marks of Redis and of the store, as they are now."""
        return self._in_redis(), self._in_store()

    def impose(self) -> Mark:
        """Pair them on the operator's word. The store keeps its identity if it has one."""
        in_redis, in_store = self.marks()
        earlier = in_store or in_redis
        deployment = earlier.deployment if earlier else secrets.token_hex(16)
        try:
            return self._pair(in_redis, Mark(deployment=deployment, evidence=Evidence.CERTAIN))
        except _Overtaken:
            return self.impose()

    def _settle_patiently(self) -> Mark:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            with suppress(_Overtaken):
                return self._settle()
            time.sleep(0.05)
        message = "Another process is pairing Redis with its store. Try again shortly."
        raise Unavailable("redis_unavailable", message)

    def _settle(self) -> Mark:
        found, in_store = self.marks()
        try:
            mark = self._decide(found, in_store)
        except Mismatch:
            if self.marks() != (found, in_store):  # They were read on either side of a change.
                raise _Overtaken from None
            raise
        return mark if mark == found == in_store else self._pair(found, mark)

    def _decide(self, in_redis: Mark | None, in_store: Mark | None) -> Mark:
        """The mark that both should have, or `Mismatch` if they must not share one."""
        if in_redis and in_store and in_redis.deployment == in_store.deployment:
            evidence = max(in_redis.evidence, in_store.evidence)
            # First-release processes may have put this Redis's jobs into another store since.
            if evidence < Evidence.CERTAIN and self._share_a_job() is False:
                raise _mismatch(_OTHER_STORE)
            return Mark(deployment=in_store.deployment, evidence=evidence)
        if in_redis and in_redis.claimed_for:
            if in_redis.claimed_for != self._place and self._is_recent(in_redis):
                raise _Overtaken
            claimed, in_redis = in_redis, None
        else:
            claimed = None
        both = _BOTH_TAKEN if in_redis and in_store else None
        evidence = self._evidence(both, marked=in_store is not None)
        if in_store and not self._store_gives_way(in_store, evidence):
            raise _mismatch(both or _OTHER_REDIS)
        if in_redis and not _redis_gives_way(in_redis, evidence):
            raise _mismatch(both or _OTHER_STORE)
        if claimed and claimed.claimed_for == self._place:
            return Mark(deployment=claimed.deployment, evidence=evidence)
        if in_redis and in_redis.evidence is Evidence.CERTAIN:  # The store has lost only its mark.
            return Mark(deployment=in_redis.deployment, evidence=evidence)
        # A new identity, or the store that this Redis leaves would still match it.
        return Mark(deployment=secrets.token_hex(16), evidence=evidence)

    def _evidence(self, reason: str | None, *, marked: bool) -> Evidence:
        """Weigh what they hold, and whether the store is `marked` already.

        Raises:
            Mismatch: If it speaks against them. `reason` is given as the cause, if there is one.
        """
        shared = self._share_a_job()
        if shared is not None:
            if not shared:
                raise _mismatch(reason or _OTHER_STORE)
            return Evidence.CERTAIN
        with reaching_redis():
            redis_used = self._redis.exists(keys.COUNTERS) or keys_like(
                self._redis, keys.models("*")
            )
        with reaching_store():
            store_used = self._store.has_folder("jobs")
        if not redis_used and store_used and self._files.job_ids():
            raise _mismatch(reason or _OTHER_REDIS)
        if not redis_used:
            in_one_folder = not (self._settings.redis_url or self._settings.store_url)
            return (
                Evidence.CERTAIN if in_one_folder and not (store_used or marked) else Evidence.NONE
            )
        if store_used:
            return Evidence.BOTH_USED
        return Evidence.NAMED_STORE if self._settings.store_url else Evidence.DEFAULT_STORE

    def _store_gives_way(self, mark: Mark, evidence: Evidence) -> bool:
        if evidence <= mark.evidence:
            return False
        with reaching_store():
            return evidence is Evidence.CERTAIN or not (
                self._store.children("jobs") or self._store.children(f"models/{mark.deployment}")
            )

    def _share_a_job(self) -> bool | None:
        """Whether the store has any of Redis's newest jobs, or None if Redis has no jobs."""
        job_ids = self._ledger.some_ids(_SAMPLE)
        if any(map(self._files.has_input, job_ids)):
            return True
        if not job_ids:
            return None
        time.sleep(0.2)  # A job that is being deleted loses its files just before its record.
        left = [job for job in self._ledger.find_all(job_ids) if not job.expired(time.time())]
        return False if left else None

    def _is_own(self, job_id: str, mark: Mark) -> bool:
        if self._ledger.exists(job_id):
            return True
        with suppress(NewerFormat):
            copy = self._files.record(job_id)
            return copy is not None and copy.deployment == mark.deployment
        return False

    def _pair(self, found: Mark | None, mark: Mark) -> Mark:
        """Claim Redis, mark the store, and then settle the claim. Any process can finish this."""
        self._files.probe()  # A store that cannot be marked must not keep others waiting.
        claim = found
        if found is None or found.deployment != mark.deployment:
            with reaching_redis():
                now = server_time(self._redis)
            claim = mark.model_copy(update={"claimed_for": self._place, "claimed_at": now})
            self._replace(found, claim)
        with reaching_store():
            self._store.write(_MARK, [mark.model_dump_json(exclude_defaults=True).encode()])
        self._replace(claim, mark)
        log.info("Redis and the store are paired", extra={"evidence": mark.evidence.name.lower()})
        return mark

    @reaching_redis()
    def _replace(self, expected: Mark | None, mark: Mark) -> None:
        def attempt(pipe: Pipeline) -> None:
            if _parse(pipe.get(keys.IDENTITY)) not in (expected, mark):
                raise _Overtaken
            pipe.multi()
            pipe.set(keys.IDENTITY, mark.model_dump_json(exclude_defaults=True))

        transact(self._redis, attempt, keys.IDENTITY)

    @reaching_redis()
    def _is_recent(self, claim: Mark) -> bool:
        return server_time(self._redis) - claim.claimed_at < _CLAIM_SECONDS

    @reaching_redis()
    def _in_redis(self) -> Mark | None:
        return _parse(self._redis.get(keys.IDENTITY))

    @reaching_store()
    def _in_store(self) -> Mark | None:
        with suppress(NotFound):
            return _parse(self._store.read(_MARK))
        return None


def _redis_gives_way(mark: Mark, evidence: Evidence) -> bool:
    """A Redis that was first used with its present store leaves it only for one with its jobs."""
    return evidence is Evidence.CERTAIN or Evidence.NONE < mark.evidence < evidence


def _parse(stored: bytes | str | None) -> Mark | None:
    """A mark that has been damaged counts as none."""
    with suppress(ValidationError):
        return Mark.model_validate_json(stored or "")
    return None


def _mismatch(reason: str) -> Mismatch:
    return Mismatch(
        "store_mismatch", f"Redis and the store do not belong together: {reason}. {_WAY_OUT}"
    )
