"""Stores as past releases wrote them. Add one for each new format; never change an old one.

python -m tests.support.store_fixture tests/data/store-<format>
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import icacore
from tests.support.api import api, as_csv, succeeded
from tests.support.jobs import mixture
from tests.support.processes import running_backend
from workers import Jobs, Submission
from workers.record.job import Idempotency
from workers.settings import YEAR

OWNER = ""
KEY = Idempotency(key="first", fingerprint="digest of the request")
#: Owns what the formats after the first have added.
API_KEY = "a key for the samples"
TABLE = np.column_stack([np.arange(400) / 100, mixture(2, 400).round(4)])


def load(fixture, jobs):
    """RQ's own keys are no part of the format: the janitor makes them again from the records."""
    redis, stored = jobs.backend.redis, json.loads((fixture / "redis.json").read_text())
    with redis.pipeline() as pipe:
        for key, value in stored["string"].items():
            pipe.set(key, value)
        for key, fields in stored["hash"].items():
            pipe.hset(key, mapping=fields)
        for key, scores in stored["zset"].items():
            pipe.zadd(key, scores)
        pipe.execute()
    shutil.copytree(fixture / "store", jobs.backend.settings.data_dir / "store", dirs_exist_ok=True)


def write(fixture):
    with (
        tempfile.TemporaryDirectory() as folder,
        running_backend(folder, workers=0, job_ttl_seconds=100 * YEAR) as settings,
    ):
        jobs = Jobs(settings)
        icacore.warm_up()
        _fill(jobs)
        _fill_over_http(settings)
        shutil.copytree(settings.data_dir / "store", fixture / "store")
        (fixture / "redis.json").write_text(json.dumps(_dump(jobs.backend.redis), indent=1) + "\n")


def _fill(jobs):
    def request(**extras):
        fields = {"method": "jade", "channel_names": ["left", "right"], "sample_rate": 250}
        notices = [icacore.Notice("time_column", "A time column was left out.")]
        return Submission(mixture(2, 100), icacore.Spec.parse(fields), OWNER, notices, **extras)

    _, outcome = jobs.run(request(idempotency=KEY))
    jobs.models.put(OWNER, "kept", outcome.model)
    jobs.run(request(timeout_seconds=1e-9))
    jobs.cancel(OWNER, jobs.enqueue(request()).id)
    jobs.enqueue(request())


def _fill_over_http(settings):
    """A job that keeps its file, an aligned refit of it, and a model of filters."""
    with api(settings, api_keys=[API_KEY], light_seconds=60) as client:
        client.headers["Authorization"] = f"Bearer {API_KEY}"
        fields = {"method": "jade", "name": "timed", "metadata": '{"site": "north"}'}
        table = as_csv(TABLE, ["time", "left", "right"])
        first = succeeded(client.post("/v1/jobs", params=fields, content=table))["id"]
        for changes in ({"method": "fobi", "align_to": first}, {"method": "iva"}):
            last = succeeded(client.post(f"/v1/jobs/{first}/refit", json=changes))["id"]
        client.put(
            "/v1/models/filters", json=client.get(f"/v1/models/{last}").json()
        ).raise_for_status()


def _dump(redis):
    readers = {
        "string": lambda key: redis.get(key).decode(),
        "hash": lambda key: {k.decode(): v.decode() for k, v in redis.hgetall(key).items()},
        "zset": lambda key: {k.decode(): v for k, v in redis.zrange(key, 0, -1, withscores=True)},
    }
    dump = {kind: {} for kind in readers}
    for key in sorted(set(redis.keys("unmix:*")) - set(redis.keys("unmix:turn:*"))):
        kind = redis.type(key).decode()
        dump[kind][key.decode()] = readers[kind](key)
    return dump


if __name__ == "__main__":
    write(Path(sys.argv[1]))
