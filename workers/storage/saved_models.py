"""Models saved under a name. They never expire."""

import re
import time
from typing import Any

import orjson
from pydantic import BaseModel
from redis import Redis
from redis.client import Pipeline

import icacore
from workers.errors import LimitExceeded, NotFound
from workers.record.job import FORMAT_VERSION, check_format, is_job_id
from workers.storage import keys
from workers.storage.connection import reaching_redis, transact

MODEL_NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$"


class ModelSummary(BaseModel, frozen=True):
    """What a listing shows of a saved model. `saved_at` is in seconds since the epoch."""

    name: str
    saved_at: float
    n_components: int
    n_channels: int


class Models:
    """Each owner's saved models.

    An owner has two hashes by name: one of the exports, and one of summaries that are quick to
    list. Every method raises `Unavailable` if Redis cannot be used.

    Args:
        redis: The connection.
        limit: The most models that one owner may have.
    """

    def __init__(self, redis: Redis, limit: int) -> None:
        self._redis = redis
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
        exports, summaries = _keys(owner)
        summary = ModelSummary(
            name=name,
            saved_at=time.time(),
            n_components=model.n_components,
            n_channels=model.n_channels,
        )
        document = orjson.dumps({"format_version": FORMAT_VERSION, "model": model.to_dict()})

        def attempt(pipe: Pipeline) -> bool:
            new = not pipe.hexists(summaries, name)
            if new and pipe.hlen(summaries) >= self._limit:
                raise LimitExceeded(
                    "too_many_models",
                    f"The limit of {self._limit} saved models (UNMIX_MAX_MODELS) is reached. "
                    "Delete one first.",
                )
            pipe.multi()
            pipe.hset(exports, name, document)
            pipe.hset(summaries, name, summary.model_dump_json())
            return new

        return summary, transact(self._redis, attempt, summaries)

    @reaching_redis()
    def get(self, owner: str, name: str) -> icacore.Model:
        """Load a model.

        Raises:
            NotFound: If the owner has none of that name.
            NewerFormat: If a later release saved it.
        """
        exports, _ = _keys(owner)
        stored: Any = _is_name(name) and self._redis.hget(exports, name)
        if not stored:
            raise no_such_model()
        document = orjson.loads(stored)
        check_format(document["format_version"], "This model")
        return icacore.Model.from_dict(document["model"])

    @reaching_redis()
    def all(self, owner: str) -> list[ModelSummary]:
        """The summaries of the owner's models, in the order of their names."""
        _, summaries = _keys(owner)
        saved = map(ModelSummary.model_validate_json, self._redis.hvals(summaries))
        return sorted(saved, key=lambda summary: summary.name)

    @reaching_redis()
    def delete(self, owner: str, name: str) -> None:
        """Delete a model.

        Raises:
            NotFound: If the owner has none of that name.
        """
        if not _is_name(name):
            raise no_such_model()
        with self._redis.pipeline() as pipe:
            for key in _keys(owner):
                pipe.hdel(key, name)
            if not any(pipe.execute()):
                raise no_such_model()


def no_such_model() -> NotFound:
    """The error for a name or a job's id that leads to no model."""
    return NotFound(
        "model_not_found",
        "There is no such model. Give a saved name, or the id of a job that has succeeded and "
        "not yet expired.",
    )


def _keys(owner: str) -> tuple[str, str]:
    owner_digest = keys.digest(owner)
    return keys.models(owner_digest), keys.model_summaries(owner_digest)


def _is_name(name: str) -> bool:
    return re.fullmatch(MODEL_NAME_PATTERN, name) is not None and not is_job_id(name)


def _check_name(name: str) -> None:
    if not _is_name(name):
        raise icacore.InputError(
            "invalid_model_name",
            "A model's name has 1 to 128 letters, digits, dots, hyphens or underscores, starts "
            "with a letter or a digit, and does not look like a job id (32 hexadecimal digits).",
        )
