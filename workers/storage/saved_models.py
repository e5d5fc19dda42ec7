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
    name: str
    saved_at: float
    n_components: int
    n_channels: int


class Models:
    """Each owner has two hashes by name: the exports, and summaries that are quick to list."""

    def __init__(self, redis: Redis, limit: int) -> None:
        self._redis = redis
        self._limit = limit

    @reaching_redis()
    def put(self, owner: str, name: str, model: icacore.Model) -> tuple[ModelSummary, bool]:
        """Save or replace. Also tells whether the name is new."""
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
        exports, _ = _keys(owner)
        stored: Any = _is_name(name) and self._redis.hget(exports, name)
        if not stored:
            raise no_such_model()
        document = orjson.loads(stored)
        check_format(document["format_version"], "This model")
        return icacore.Model.from_dict(document["model"])

    @reaching_redis()
    def all(self, owner: str) -> list[ModelSummary]:
        _, summaries = _keys(owner)
        saved = map(ModelSummary.model_validate_json, self._redis.hvals(summaries))
        return sorted(saved, key=lambda summary: summary.name)

    @reaching_redis()
    def delete(self, owner: str, name: str) -> None:
        if not _is_name(name):
            raise no_such_model()
        with self._redis.pipeline() as pipe:
            for key in _keys(owner):
                pipe.hdel(key, name)
            if not any(pipe.execute()):
                raise no_such_model()


def no_such_model() -> NotFound:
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
