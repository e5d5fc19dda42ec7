"""Models saved under a name. They never expire.

They are read from Redis, and each is also copied to the store. A change goes to the store first,
and `Models.reconcile` brings whichever side is behind up to date.
"""

import logging
import re
import time
from contextlib import suppress
from typing import Any

import orjson
from pydantic import BaseModel
from redis import Redis
from redis.client import Pipeline

import icacore
from workers.errors import LimitExceeded, NotFound, RedisFull, Unavailable
from workers.record.job import FORMAT_VERSION, check_format, is_job_id
from workers.storage import keys, model_copies
from workers.storage.connection import keys_like, reaching_redis, texts, transact, transact_removal
from workers.storage.model_copies import History, ModelCopies
from workers.storage.pairing import Pairing
from workers.storage.store import Store

log = logging.getLogger("workers.models")

MODEL_NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$"
#: With this before it, a name in the hash of exports gives the version that was last copied. The
#: first release leaves that field behind when it deletes a model, which tells a delete from a loss.
_COPIED = "/copied/"


class ModelSummary(BaseModel, frozen=True):
    """What a listing shows of a saved model. `saved_at` is in seconds since the epoch."""

    name: str
    saved_at: float
    n_components: int
    n_channels: int

    @property
    def version(self) -> int:
        """A number that rises each time that the name is saved."""
        return round(self.saved_at * 1e6)


class Models:
    """Each owner's saved models.

    An owner has two hashes by name: one of the exports, and one of summaries that are quick to
    list. Every method raises `Unavailable` if Redis cannot be used, and those that change
    something also if the store cannot.

    Args:
        redis: The connection.
        store: Where the copies are.
        pairing: The check that the two belong together.
        limit: The most models that one owner may have.
    """

    def __init__(self, redis: Redis, store: Store, pairing: Pairing, limit: int) -> None:
        self._redis = redis
        self._store = store
        self._pairing = pairing
        self._limit = limit

    @reaching_redis()
    def put(self, owner: str, name: str, model: icacore.Model) -> tuple[ModelSummary, bool]:
        """Save a model, replacing any of that name.

        Returns:
            Its summary, and whether the name is new.

        Raises:
            icacore.InputError: If the name does not match `MODEL_NAME_PATTERN`, or could be taken
                for a job's id.
            LimitExceeded: If the name is new and the owner has reached the limit.
        """
        _check_name(name)
        owner, digest = keys.digest(owner), keys.digest(name)
        copies = ModelCopies(self._store, self._pairing.check().deployment, owner)
        self._check_room(self._redis, owner, name)
        history = copies.histories()[digest]
        replaced = _version(self._redis, owner, name)
        # Another machine's clock may have been ahead when it saved the name.
        latest = max(history.current, history.deleted_up_to, replaced)
        summary = ModelSummary(
            name=name,
            saved_at=max(time.time(), latest / 1e6 + 0.001),
            n_components=model.n_components,
            n_channels=model.n_channels,
        )
        export = orjson.dumps({"format_version": FORMAT_VERSION, "model": model.to_dict()})
        copies.save(digest, summary.version, summary.model_dump_json().encode(), export)

        def attempt(pipe: Pipeline) -> bool:
            self._check_room(pipe, owner, name)
            present = _version(pipe, owner, name)
            if present < summary.version:
                _write(pipe, owner, summary, export)
            return not present or (present == summary.version and not replaced)

        try:
            new = transact(self._redis, attempt, keys.model_summaries(owner))
        except Exception:
            with suppress(Unavailable):
                copies.withdraw(digest, summary.version)
            raise
        history.saved.add(summary.version)
        with suppress(Unavailable):  # `reconcile` does the same, later.
            copies.tidy(digest, history)
        return summary, new

    @reaching_redis()
    def get(self, owner: str, name: str) -> icacore.Model:
        """Load a model.

        Raises:
            NotFound: If the owner has none of that name.
            NewerFormat: If a later release saved it.
        """
        exports = keys.models(keys.digest(owner))
        stored: Any = _is_name(name) and self._redis.hget(exports, name)
        if not stored:
            raise no_such_model()
        document = orjson.loads(stored)
        check_format(document["format_version"], "This model")
        return icacore.Model.from_dict(document["model"])

    @reaching_redis()
    def all(self, owner: str) -> list[ModelSummary]:
        """The summaries of the owner's models, in the order of their names."""
        saved = map(_parse_summary, self._redis.hvals(keys.model_summaries(keys.digest(owner))))
        return sorted(saved, key=lambda summary: summary.name)

    @reaching_redis()
    def delete(self, owner: str, name: str) -> None:
        """Delete a model. This works when Redis is full.

        Raises:
            NotFound: If the owner has none of that name.
        """
        owner, digest = keys.digest(owner), keys.digest(name)
        if not (_is_name(name) and (version := _version(self._redis, owner, name))):
            raise no_such_model()
        with suppress(RedisFull):  # Then they are not paired yet, and the store has no copies.
            copies = ModelCopies(self._store, self._pairing.check().deployment, owner)
            history = copies.histories()[digest]
            version = max(version, history.current)
            copies.mark_deleted(digest, version)
            history.deleted.add(version)
            copies.tidy(digest, history)
        self._drop(owner, name, version)

    @reaching_redis()
    def reconcile(self) -> int:
        """Give Redis and the store each other's latest saves and deletes.

        The first release changes Redis alone, and Redis may have gone back to an earlier state.

        Returns:
            How many models Redis has got back.
        """
        deployment = self._pairing.check().deployment
        in_redis = {key.rpartition(":")[2] for key in keys_like(self._redis, "unmix:model*")}
        owners = in_redis.union(model_copies.owners(self._store, deployment))
        return sum(
            self._reconcile(owner, ModelCopies(self._store, deployment, owner)) for owner in owners
        )

    def _reconcile(self, owner: str, copies: ModelCopies) -> int:
        with self._redis.pipeline() as pipe:  # One view, or a save in between would look deleted.
            pipe.hkeys(keys.models(owner))
            pipe.hvals(keys.model_summaries(owner))
            stored_fields, summaries = pipe.execute()
        fields = set(texts(stored_fields))
        listed = {each.name: each.version for each in map(_parse_summary, summaries)}
        histories = copies.histories()
        for name in {each.removeprefix(_COPIED) for each in fields} - fields:
            self._pass_on_delete(owner, name, copies, histories[keys.digest(name)])
        whole = {}
        for name, version in listed.items():
            history = histories[keys.digest(name)]
            if version <= history.deleted_up_to or name not in fields:
                self._drop(owner, name, version)
                continue
            if version > history.current or _COPIED + name not in fields:
                self._copy(owner, name, copies, history)
            whole[keys.digest(name)] = version
        restored = 0
        for digest, history in histories.items():
            if history.current > whole.get(digest, 0):
                with suppress(NotFound):  # It has been replaced or deleted since the listing.
                    restored += self._restore(owner, *copies.load(digest, history.current))
            copies.tidy(digest, history)
        return restored

    def _pass_on_delete(self, owner: str, name: str, copies: ModelCopies, history: History) -> None:
        """Tell the store of a model that the first release has deleted."""
        export, copied = self._redis.hmget(keys.models(owner), [name, _COPIED + name])
        if copied and not export:
            copies.mark_deleted(keys.digest(name), int(copied))
            history.deleted.add(int(copied))
            self._drop(owner, name, int(copied))

    def _copy(self, owner: str, name: str, copies: ModelCopies, history: History) -> None:
        """Copy a model that the first release has saved.

        Redis is told first: were the model deleted in between, nothing else would show it.
        """

        def attempt(pipe: Pipeline) -> tuple[Any, Any]:
            summary = pipe.hget(keys.model_summaries(owner), name)
            export = pipe.hget(keys.models(owner), name)
            if summary and export:
                pipe.multi()
                pipe.hset(keys.models(owner), _COPIED + name, str(_parse_summary(summary).version))
            return summary, export

        summary, export = transact(self._redis, attempt, keys.model_summaries(owner))
        if summary and export:
            version = _parse_summary(summary).version
            copies.save(keys.digest(name), version, summary, export)
            history.saved.add(version)

    def _restore(self, owner: str, stored_summary: bytes, export: bytes) -> bool:
        summary = _parse_summary(stored_summary)

        def attempt(pipe: Pipeline) -> bool:
            if missing := _version(pipe, owner, summary.name) < summary.version:
                _write(pipe, owner, summary, export)
            return missing

        if restored := transact(self._redis, attempt, keys.model_summaries(owner)):
            log.warning("model restored from the store", extra={"model": summary.name})
        return restored

    def _drop(self, owner: str, name: str, version: int) -> None:
        """Take a model out of Redis, unless a later version has been saved meanwhile."""

        def attempt(pipe: Pipeline) -> None:
            if _version(pipe, owner, name) <= version:
                pipe.multi()
                pipe.hdel(keys.models(owner), name, _COPIED + name)
                pipe.hdel(keys.model_summaries(owner), name)

        transact_removal(self._redis, attempt, keys.model_summaries(owner))

    def _check_room(self, redis: Redis, owner: str, name: str) -> None:
        summaries = keys.model_summaries(owner)
        if not redis.hexists(summaries, name) and redis.hlen(summaries) >= self._limit:
            raise LimitExceeded(
                "too_many_models",
                f"The limit of {self._limit} saved models (UNMIX_MAX_MODELS) is reached. "
                "Delete one first.",
            )


def no_such_model() -> NotFound:
    """The error for a name or a job's id that leads to no model."""
    return NotFound(
        "model_not_found",
        "There is no such model. Give a saved name, or the id of a job that has succeeded and "
        "not yet expired.",
    )


def _parse_summary(stored: bytes | str) -> ModelSummary:
    return ModelSummary.model_validate_json(stored)


def _version(redis: Redis, owner: str, name: str) -> int:
    """The version of a model that Redis has, or 0."""
    stored = redis.hget(keys.model_summaries(owner), name)
    return _parse_summary(stored).version if stored else 0


def _write(pipe: Pipeline, owner: str, summary: ModelSummary, export: bytes) -> None:
    fields: dict[Any, Any] = {summary.name: export, _COPIED + summary.name: summary.version}
    pipe.multi()
    pipe.hset(keys.models(owner), mapping=fields)
    pipe.hset(keys.model_summaries(owner), summary.name, summary.model_dump_json())


def _is_name(name: str) -> bool:
    return re.fullmatch(MODEL_NAME_PATTERN, name) is not None and not is_job_id(name)


def _check_name(name: str) -> None:
    if not _is_name(name):
        raise icacore.InputError(
            "invalid_model_name",
            "A model's name has 1 to 128 letters, digits, dots, hyphens or underscores, starts "
            "with a letter or a digit, and does not look like a job id (32 hexadecimal digits).",
        )
