"""The way back from a lost Redis or store: `python -m workers.restore`.

It pairs the Redis and the store that the settings name, and fills Redis from the store's copies.
Without `--yes` it only says what it has found.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

from pydantic import ValidationError
from redis import RedisError

from workers.errors import JobsError, NewerFormat, StartupError
from workers.processes.embedded_redis import embedded_redis
from workers.settings import Settings
from workers.storage.backend import Backend


def run_restore(settings: Settings, *, confirmed: bool = False) -> str:
    """Pair Redis with the store, and give Redis the jobs and models that only the store has.

    It deletes no job, can be repeated, and may run while the servers do. If the settings name no
    Redis and no server has the data folder, the embedded one is started for the purpose.

    Args:
        settings: Where Redis and the store are.
        confirmed: Whether to go ahead. Otherwise nothing is changed.

    Returns:
        What was found or done, in words for the operator.

    Raises:
        StartupError: If Redis or the store cannot be used.
    """
    try:
        with _reachable(settings) as backend:
            return _restore(backend) if confirmed else _preview(backend)
    except JobsError as error:
        raise StartupError(error.code, error.message) from None


@contextmanager
def _reachable(settings: Settings) -> Iterator[Backend]:
    backend = Backend(settings)
    with closing(backend.redis):
        if settings.redis_url is not None or _answers(backend):
            yield backend
            return
        if not settings.data_dir.is_dir():
            message = (
                f"There is no data folder {settings.data_dir}. Give the server's --data-dir, "
                "or its UNMIX_REDIS_URL and UNMIX_STORE_URL."
            )
            raise StartupError("data_dir_unusable", message)
        with embedded_redis(settings):
            yield backend


def _answers(backend: Backend) -> bool:
    with suppress(RedisError):
        return bool(backend.redis.ping())
    return False


def _preview(backend: Backend) -> str:
    in_redis, in_store = backend.pairing.marks()
    recorded, stored = set(backend.ledger.some_ids(0)), set(backend.files.job_ids())
    lines = [
        f"Jobs in both Redis and the store: {len(recorded & stored)}",
        f"Jobs in the store alone, to be restored where possible: {len(stored - recorded)}",
        f"Jobs in Redis alone, whose data is lost: {len(recorded - stored)}",
    ]
    if not (in_redis and in_store and in_redis.deployment == in_store.deployment):
        if in_store:
            lines.append("The store has been paired with another Redis. Is that one really lost?")
        if in_redis:
            lines.append("Redis has been paired with another store. Is that one really lost?")
    return "\n".join([*lines, "Nothing was changed. To go ahead, run this again with --yes."])


def _restore(backend: Backend) -> str:
    deployment = backend.pairing.impose().deployment
    models = backend.models.reconcile()
    jobs: Counter[bool] = Counter()
    for job_id in backend.files.job_ids():
        with suppress(NewerFormat):
            if not backend.ledger.exists(job_id):
                jobs[_take_over(backend, deployment, job_id)] += 1
    return (
        "Redis and the store now belong together.\n"
        f"Saved models restored: {models}\n"
        f"Jobs restored: {jobs[True]}\n"
        f"Jobs that are expired, incomplete or without a record, to be swept: {jobs[False]}"
    )


def _take_over(backend: Backend, deployment: str, job_id: str) -> bool:
    """Restore a job, whichever deployment stored it, and tell whether that was possible."""
    if (copy := backend.files.record(job_id)) is None:
        return False
    if copy.deployment != deployment:
        if not copy.whole:
            backend.files.remove(job_id)
            return False
        backend.files.save_record(copy.job, deployment)
    return backend.restore_job(replace(copy, deployment=deployment))


def main() -> None:
    """Run `run_restore` with the settings of the environment, and print what it says."""
    parser = argparse.ArgumentParser(
        prog="python -m workers.restore",
        description="Pair Redis with the store, and restore from the store what Redis has lost.",
    )
    parser.add_argument("--data-dir", help="the server's data folder, if it is not the default")
    parser.add_argument("--yes", action="store_true", help="go ahead, and do not only report")
    flags = parser.parse_args()
    try:
        settings = Settings(data_dir=flags.data_dir) if flags.data_dir else Settings()
        print(run_restore(settings, confirmed=flags.yes))
    except (StartupError, ValidationError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
