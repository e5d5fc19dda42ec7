"""No process with a wrong Redis or a wrong store changes anything, whenever it starts."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.api import UNKNOWN_ID, api, assert_problem, submit
from tests.support.jobs import submission, wait_for_end
from tests.support.processes import UNMIX, clean_environment, wait_until
from tests.support.scripted_pool import Script, running_scripted_pool
from workers import Jobs, Supervisor
from workers.errors import Mismatch, StartupError
from workers.execution import janitor
from workers.execution.tasks import run_task
from workers.restore import run_restore
from workers.storage import keys

FIRST_RELEASE = Path(__file__).parents[2] / "data" / "store-1"
CHORES = (janitor.sweep, janitor.copy_models, janitor.copy_records, janitor.expire)


def as_first_release(jobs, *, records=True, files=True):
    """Fill Redis and the store as the first release left them, or as it would once jobs expire."""
    redis, store = jobs.backend.redis, Path(jobs.backend.settings.store_url or "")
    stored = json.loads((FIRST_RELEASE / "redis.json").read_text())
    for key, fields in stored["hash"].items():
        if records or not key.startswith("unmix:job:"):
            redis.hset(key, mapping=fields)
    for key, scores in stored["zset"].items() if records else ():
        redis.zadd(key, scores)
    (store / "jobs").mkdir(parents=True, exist_ok=True)
    if files:
        shutil.copytree(FIRST_RELEASE / "store", store, dirs_exist_ok=True)
    return jobs


def is_paired(jobs):
    with suppress(Mismatch):
        return bool(jobs.backend.pairing.check(afresh=True))
    return False


def job_files(folder):
    return sorted(folder.glob("store/jobs/*/*.npy"))


def try_everything(jobs):
    for chore in CHORES:
        with suppress(Mismatch):
            chore(jobs.backend)


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        ((1, "store"), "the store belongs to another Redis"),
        ((0, "empty"), "this Redis belongs to another store"),
        ((2, "store"), "each belongs to a different deployment"),
    ],
)
@pytest.mark.parametrize("busy", [True, False])
def test_a_stranger_does_not_start_and_changes_nothing(process, tmp_path, place, cause, busy):
    right = process()
    process(2, "other").run(submission())
    assert is_paired(right)
    if busy:
        right.enqueue(submission())
    files, stranger = job_files(tmp_path), process(*place, orphan_seconds=0.001)
    with pytest.raises(StartupError, match=f"{cause}.*workers.restore"):
        Supervisor(stranger.backend.settings).__enter__()
    with pytest.raises(Mismatch):
        stranger.enqueue(submission())
    try_everything(stranger)
    assert job_files(tmp_path) == files
    assert is_paired(right)


@pytest.mark.parametrize("place", [(1, "store"), (0, "empty"), (2, "store"), (3, "store")])
def test_a_stranger_that_starts_first_does_not_keep_the_first_release(process, tmp_path, place):
    right = as_first_release(process())
    process(2, "other").run(submission())
    as_first_release(process(3, "idle"), records=False, files=False)
    files, stranger = job_files(tmp_path), process(*place, orphan_seconds=0.001)
    try_everything(stranger)
    assert job_files(tmp_path) == files
    assert is_paired(right)
    assert not is_paired(stranger)
    assert len(right.page("")[0]) == 4


@pytest.mark.parametrize("stranger_first", [True, False])
@pytest.mark.parametrize("place", [(1, "store"), (0, "empty")])
@pytest.mark.parametrize("orphans", [True, False])
def test_a_first_release_with_only_models_is_adopted(process, place, stranger_first, orphans):
    right, stranger = as_first_release(process(), records=False, files=orphans), process(*place)
    if stranger_first:
        try_everything(stranger)
    assert is_paired(right)
    assert not is_paired(stranger)
    assert right.run(submission())[0].status == "succeeded"
    assert [summary.name for summary in right.models.all("")] == ["kept"]


def test_files_of_unknown_origin_are_swept_only_on_the_operators_word(process, tmp_path, caplog):
    jobs = as_first_release(process(orphan_seconds=1), records=False)
    janitor.sweep(jobs.backend)
    assert len(job_files(tmp_path)) == 4
    assert "workers.restore" in caplog.text
    run_restore(jobs.backend.settings, confirmed=True)
    janitor.sweep(jobs.backend)
    assert job_files(tmp_path) == []


@pytest.mark.parametrize("place", [(1, "store"), (0, "empty")])
def test_a_first_release_process_beside_a_stranger_loses_nothing(process, tmp_path, place):
    stranger = process(*place, orphan_seconds=0.001)
    assert is_paired(stranger)  # Nothing has been stored yet that could speak against it.
    right = as_first_release(process())
    try_everything(stranger)
    assert len(job_files(tmp_path)) == 4
    assert is_paired(right)
    assert not is_paired(stranger)


@pytest.mark.parametrize("upgrade", [True, False])
def test_processes_that_start_together_agree(process, upgrade):
    if upgrade:
        as_first_release(process())
    strangers = [process(1), process(0, "empty")] if upgrade else []
    starting = [*strangers, *(process() for _ in range(6))]
    with ThreadPoolExecutor(len(starting)) as threads:
        assert list(threads.map(is_paired, starting)) == [False] * len(strangers) + [True] * 6
    assert len({each.backend.pairing.check() for each in starting[-6:]}) == 1


@pytest.mark.parametrize("rival", [(1, "store"), (0, "other")])
def test_of_two_new_deployments_that_share_a_part_one_wins(process, rival):
    both = [process(), process(*rival)]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(is_paired, both))
    assert sorted(map(is_paired, both)) == [False, True]


def test_a_pairing_that_a_crash_cut_short_is_finished(process, monkeypatch):
    crashing = process()
    with monkeypatch.context() as patch, pytest.raises(SystemExit):  # noqa: PT012
        patch.setattr(crashing.backend.pairing._store, "write", lambda *_: sys.exit())
        crashing.backend.pairing.check()
    assert is_paired(process())


def test_a_task_that_reaches_the_wrong_store_is_handed_back(process):
    right = process()
    job = right.enqueue(submission())
    run_task(process(0, "empty").backend, f"{job.id}-1", "stranger")
    [(task_id, task)] = right.get("", job.id).work.tasks.items()
    assert task.tries == 0
    run_task(right.backend, task_id, "right")
    assert right.get("", job.id).status == "succeeded"


def test_the_api_refuses_while_redis_is_empty_and_goes_on_once_restored(settings_for, admin):
    with api(settings_for()) as client:
        path = submit(client).headers["Location"]
        admin.flushall()
        for reply in (client.get(path), client.get("/v1/jobs"), submit(client)):
            assert_problem(reply, 503, "store_mismatch", "lost its data", "workers.restore")
        assert_problem(client.get("/readyz"), 503, "not_ready", "do not belong together")
        assert client.get("/metrics").status_code == 200
        run_restore(settings_for(), confirmed=True)
        wait_until(lambda: client.get(path).status_code == 200, 20)
        assert_problem(client.get(f"/v1/jobs/{UNKNOWN_ID}"), 404, "job_not_found")


@pytest.mark.slow
def test_a_worker_whose_redis_is_emptied_keeps_the_files_and_waits(settings_for, admin, tmp_path):
    jobs, script = Jobs(settings_for()), Script(tmp_path / "script", hold=[2])
    with running_scripted_pool(settings_for(), workers=1):
        job = jobs.enqueue(script.submission())
        wait_until(lambda: script.started(2))
        admin.flushall()
        script.release(2)
        wait_until(lambda: admin.keys("rq:worker:*") and not admin.exists(keys.WORKERS), 60)
        assert len(job_files(tmp_path)) == 1
        run_restore(settings_for(), confirmed=True)
        assert wait_for_end(jobs, job).status == "succeeded"


@pytest.mark.slow
def test_the_worker_command_exits_with_the_reason(process, redis_url, tmp_path):
    process().run(submission())
    env = {"UNMIX_REDIS_URL": f"{redis_url}/1", "UNMIX_STORE_URL": tmp_path / "store"}
    command = [*UNMIX, "worker", "--workers", "1", "--data-dir", tmp_path / "data"]
    ended = subprocess.run(command, env=clean_environment(env), capture_output=True, text=True)
    assert ended.returncode == 1
    assert "database number" in ended.stderr
    assert "Traceback" not in ended.stderr
