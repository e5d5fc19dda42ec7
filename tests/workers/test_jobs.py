"""What the API can do with jobs, against a real Redis with no workers."""

import errno
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import icacore
from tests.support.jobs import (
    assert_in_process_answer,
    keys_naming,
    mixture,
    stored_files,
    submission,
)
from tests.support.processes import local_settings, wait_until
from workers import Jobs, Readiness, errors, intake
from workers.record import lifecycle
from workers.record.job import Idempotency, Status, new_job_id

KEY = Idempotency(key="batch 7", fingerprint="abc")


def test_a_light_job_leaves_a_record_a_model_and_its_sources(jobs):
    data = mixture().astype(np.float32)
    data[3, 0] = np.nan
    submitted = submission(data, missing="skip")
    assert jobs.is_light(submitted)
    job, outcome = jobs.run(submitted)
    assert jobs.get("", job.id) == job
    assert_in_process_answer(jobs, job, submitted)
    assert jobs.outcome(job).result["unmixing"] == outcome.result["unmixing"]
    np.testing.assert_array_equal(jobs.input(job), data, strict=True)
    sources = np.vstack(list(jobs.source_blocks(job, jobs.model("", job.id))))
    np.testing.assert_allclose(sources, icacore.separate(data, "fobi", missing="skip").sources)


def test_bad_data_in_a_light_job_leaves_nothing(jobs):
    with pytest.raises(icacore.InputError):
        jobs.run(submission(np.ones((100, 3))))
    assert jobs.page("") == ([], None)
    assert not stored_files(jobs.backend.settings)


def test_a_light_job_can_time_out(jobs):
    job, outcome = jobs.run(submission(timeout_seconds=1e-6))
    assert (job.status, job.error.code, outcome) == ("failed", "timeout", None)


def test_the_servers_time_limit_caps_the_clients(open_jobs):
    jobs = open_jobs(job_timeout_seconds=5)
    asked = (None, 2, 50)
    given = [jobs.enqueue(submission(timeout_seconds=t)).request.timeout_seconds for t in asked]
    assert given == [5, 2, 5]


def test_a_light_job_that_overruns_its_estimate_moves_to_the_queue(jobs, monkeypatch):
    monkeypatch.setattr(intake, "_OVERRUN", 0)
    job, outcome = jobs.run(submission(method="fastica"))
    assert (job.status, outcome) == ("queued", None)


def test_jobs_are_listed_newest_first_in_pages(jobs):
    ids = [jobs.enqueue(submission()).id for _ in range(5)]
    jobs.cancel("", ids[1])
    first, cursor = jobs.page("", limit=3)
    second, last = jobs.page("", limit=3, cursor=cursor)
    assert ([job.id for job in first + second], last) == (ids[::-1], None)
    assert [job.id for job in jobs.page("", Status.CANCELLED)[0]] == [ids[1]]
    assert len(jobs.page("", Status.QUEUED)[0]) == 4
    assert [jobs.queue_position(jobs.get("", each)) for each in ids] == [0, None, 1, 2, 3]
    with pytest.raises(icacore.InputError, match="cursor"):
        jobs.page("", cursor="+")


def test_a_cancelled_job_leaves_the_queue_and_stays_cancelled(jobs):
    job = jobs.cancel("", jobs.enqueue(submission()).id)
    assert job.status == "cancelled"
    assert not jobs.backend.ledger.queue.waiting()
    with pytest.raises(errors.Conflict, match="already ended"):
        jobs.cancel("", job.id)
    with pytest.raises(errors.Conflict, match="no result"):
        jobs.outcome(job)


def test_deleting_a_job_leaves_nothing_and_frees_its_key(jobs):
    job = jobs.enqueue(submission(idempotency=KEY))
    jobs.delete("", job.id)
    assert not keys_naming(jobs, job.id)
    assert not stored_files(jobs.backend.settings)
    assert jobs.enqueue(submission(idempotency=KEY)).id != job.id


def test_an_owner_sees_only_their_own(jobs):
    job, _ = jobs.run(submission(owner="a", idempotency=KEY))
    for reach in (jobs.get, jobs.cancel, jobs.delete, jobs.model):
        with pytest.raises(errors.NotFound):
            reach("b", job.id)
    assert jobs.page("b") == ([], None)
    assert jobs.run(submission(owner="b", idempotency=KEY))[0].id != job.id


@pytest.mark.parametrize("form", ["{}:x", "{}\n", "../jobs/{}", "{}/", "*", "", "\ud800"])
def test_an_id_is_taken_exactly_or_not_at_all(jobs, form):
    job, _ = jobs.run(submission())
    for reach in (jobs.get, jobs.delete, jobs.model):
        with pytest.raises(errors.NotFound):
            reach("", form.format(job.id))


@pytest.mark.parametrize("light", [False, True])
def test_twin_requests_at_once_make_one_job(jobs, light):
    def submit(_):
        own = Jobs(jobs.backend.settings)  # As if from another API process.
        twin = submission(idempotency=KEY)
        return own.run(twin)[0] if light else own.enqueue(twin)

    with ThreadPoolExecutor(8) as pool:
        [job_id] = {job.id for job in pool.map(submit, range(8))}
    assert [job.id for job in jobs.page("")[0]] == [job_id]
    assert len(jobs.backend.ledger.queue.waiting()) == (0 if light else 1)
    assert jobs.backend.files.job_ids() == [job_id]


def test_another_request_under_the_same_key_is_refused(jobs):
    jobs.enqueue(submission(idempotency=KEY))
    with pytest.raises(errors.IdempotencyMismatch):
        jobs.enqueue(submission(idempotency=Idempotency(key=KEY.key, fingerprint="other")))


def test_the_queue_takes_exactly_its_limit(open_jobs):
    jobs = open_jobs(max_queue_length=3)
    first = jobs.enqueue(submission(idempotency=KEY))
    with ThreadPoolExecutor(8) as pool:
        tries = [pool.submit(Jobs(jobs.backend.settings).enqueue, submission()) for _ in range(8)]
    refusals = [each.exception() for each in tries if each.exception()]
    assert [type(refusal) for refusal in refusals] == [errors.QueueFull] * 6
    assert "UNMIX_MAX_QUEUE_LENGTH" in str(refusals[0])
    assert len(jobs.backend.files.job_ids()) == 3
    assert jobs.enqueue(submission(idempotency=KEY)).id == first.id


def test_started_jobs_count_as_waiting_unless_there_is_a_worker_for_each(open_jobs):
    jobs = open_jobs(max_queue_length=1)
    job_id = jobs.enqueue(submission()).id
    jobs.backend.ledger.change(job_id, lambda job, now: lifecycle.start(job, f"{job_id}-1", now))
    with pytest.raises(errors.QueueFull):
        jobs.enqueue(submission())
    jobs.backend.roster.sign("a worker")
    assert jobs.enqueue(submission()).status == "queued"


@pytest.mark.parametrize(
    ("setting", "value", "fields"),
    [
        ("max_channels", 3, {}),
        ("max_bootstrap", 10, {"bootstrap": 10}),
        ("max_restarts", 4, {"method": "logconica", "options": {"restarts": 4}}),
        ("max_memory_bytes", None, {}),
    ],
)
def test_a_limit_admits_its_value_and_refuses_the_next(tmp_path, setting, value, fields):
    submitted = submission(**fields)
    value = value or int(np.ceil(icacore.estimate_cost(submitted.spec, 500, 3).bytes))
    Jobs(local_settings(tmp_path, **{setting: value})).is_light(submitted)
    with pytest.raises(errors.LimitExceeded, match=f"UNMIX_{setting.upper()}"):
        Jobs(local_settings(tmp_path, **{setting: value - 1})).enqueue(submitted)


@pytest.mark.parametrize("way", ["run", "enqueue"])
def test_without_redis_nothing_is_written(tmp_path, way):
    jobs = Jobs(local_settings(tmp_path))
    with pytest.raises(errors.Unavailable, match="Redis"):
        getattr(jobs, way)(submission())
    assert not stored_files(jobs.backend.settings)
    assert jobs.readiness() == Readiness(redis=False, store=True, workers=0)


def test_a_redis_out_of_memory_leaves_no_half_written_job(jobs):
    jobs.backend.redis.config_set("maxmemory", 1)
    with pytest.raises(errors.Unavailable, match="no memory"):
        jobs.enqueue(submission())
    assert not stored_files(jobs.backend.settings)
    assert jobs.page("") == ([], None)


def test_a_disk_that_fills_up_leaves_no_half_written_job(jobs, monkeypatch):
    def no_space(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(errors.Unavailable, match="is full"):
        jobs.enqueue(submission())
    assert not stored_files(jobs.backend.settings)
    assert jobs.page("") == ([], None)


def test_data_larger_than_the_disk_is_refused_before_it_is_written(open_jobs):
    jobs = open_jobs(max_memory_bytes=2**62)
    with pytest.raises(errors.Unavailable, match="is full"):
        jobs.enqueue(submission(np.broadcast_to(np.ones(3), (10**14, 3))))


def test_expiry_removes_a_job_whole_and_spares_the_rest(open_jobs):
    jobs = open_jobs(job_ttl_seconds=0.3)
    waiting = jobs.enqueue(submission())
    job, outcome = jobs.run(submission(idempotency=KEY))
    jobs.models.put("", "kept", outcome.model)
    wait_until(lambda: jobs.backend.files.job_ids() == [waiting.id])
    wait_until(lambda: not keys_naming(jobs, job.id))  # The record goes after the files.
    assert jobs.get("", waiting.id).status == "queued"
    np.testing.assert_array_equal(jobs.model("", "kept").unmixing, outcome.model.unmixing)


def test_the_sweep_removes_only_old_files_without_a_record(open_jobs):
    jobs = open_jobs(orphan_seconds=2)
    files, recorded = jobs.backend.files, jobs.enqueue(submission()).id
    orphan, under_way = new_job_id(), f"{int((time.time() + 600) * 1e6):014x}{0:018x}"
    for job_id in (orphan, under_way, "not-ours"):
        folder = jobs.backend.settings.data_dir / "store" / "jobs" / job_id
        folder.mkdir()
        (folder / "input.npy").touch()
    wait_until(lambda: orphan not in files.job_ids())
    kept = {path.parent.name for path in stored_files(jobs.backend.settings) if path.is_file()}
    assert kept == {recorded, under_way, "not-ours"}
