"""Jobs on real workers: splitting, progress, failure, cancelling and time limits."""

import numpy as np
import pytest

from tests.support.jobs import (
    assert_in_process_answer,
    keys_naming,
    mixture,
    stored_files,
    submission,
    wait_for_end,
)
from tests.support.processes import is_alive, wait_until
from tests.support.scripted_pool import PIECES, Script
from workers.storage import queue as task_queue


def test_a_queued_job_gives_the_in_process_answer(staffed):
    submitted = submission(method="fastica")
    job = staffed.enqueue(submitted)
    assert job.status == "queued"
    job = wait_for_end(staffed, job)
    assert_in_process_answer(staffed, job, submitted)
    assert job.created_at <= job.started_at <= job.finished_at < job.expires_at
    assert job.fraction == 1


def test_bad_data_fails_a_queued_job_with_its_reason(staffed):
    data = mixture()
    data[7, 1] = np.nan
    job = wait_for_end(staffed, staffed.enqueue(submission(data)))
    assert job.status == "failed"
    assert job.error.bad_input
    assert "7" in job.error.message


def test_pieces_run_on_both_workers_and_show_progress(staffed, tmp_path):
    script = Script(tmp_path, hold=[0, PIECES - 1])
    submitted = script.submission()
    job = staffed.enqueue(submitted)
    wait_until(lambda: script.started(PIECES - 1))
    halfway = staffed.get("", job.id)
    assert halfway.status == "running"
    assert halfway.stage.startswith("piece ")
    assert halfway.fraction == pytest.approx(0.9 * (PIECES - 2) / PIECES)
    script.release(0, PIECES - 1)
    assert_in_process_answer(staffed, wait_for_end(staffed, job), submitted)
    assert sorted(piece for piece, _, _ in script.starts()) == list(range(PIECES))
    assert len({worker for _, _, worker in script.starts()}) == 2


def test_a_job_that_succeeds_keeps_only_its_input_and_result(staffed, tmp_path):
    job = wait_for_end(staffed, staffed.enqueue(Script(tmp_path).submission()))

    def kept():
        paths = stored_files(staffed.backend.settings)
        return [path.name for path in paths if path.parent.name == job.id]

    wait_until(lambda: kept() == ["input.npy", "record.json", "result.json"])
    wait_until(lambda: not any(key.startswith("rq:") for key in keys_naming(staffed, job.id)), 20)


def test_a_short_job_overtakes_the_rest_of_a_fan_out(staffed, tmp_path):
    script = Script(tmp_path, hold=range(PIECES))
    long = staffed.enqueue(script.submission())
    wait_until(lambda: len(script.starts()) == 2)
    short = staffed.enqueue(submission())
    script.release(0)
    assert wait_for_end(staffed, short).status == "succeeded"
    assert len(script.starts()) <= 3
    script.release(*range(1, PIECES))
    assert wait_for_end(staffed, long).status == "succeeded"


@pytest.mark.parametrize(
    ("action", "code", "reason"),
    [("refuse", "bad_piece", "cannot be fitted"), ("divide", "internal_error", "ZeroDivision")],
)
def test_a_piece_that_fails_ends_the_job_and_stops_the_others(
    staffed, tmp_path, action, code, reason
):
    script = Script(tmp_path, action, hold=[0, 1])
    job = staffed.enqueue(script.submission())
    wait_until(lambda: len(script.starts()) == 2)
    script.release(1)
    job = wait_for_end(staffed, job)
    assert (job.status, job.error.code) == ("failed", code)
    assert reason in job.error.message
    wait_until(lambda: not any(is_alive(process) for _, process, _ in script.starts()))
    assert len(script.starts()) == 2


@pytest.mark.parametrize("stop", ["cancel", "delete"])
def test_stopping_a_job_kills_its_pieces_inside_compiled_code(staffed, tmp_path, stop):
    script = Script(tmp_path, "spin")
    job = staffed.enqueue(script.submission())
    wait_until(lambda: len(script.starts()) == 2)
    getattr(staffed, stop)("", job.id)
    wait_until(lambda: not any(is_alive(process) for _, process, _ in script.starts()), 20)
    assert wait_for_end(staffed, staffed.enqueue(submission())).status == "succeeded"
    assert len(script.starts()) == 2
    if stop == "cancel":
        assert staffed.get("", job.id).status == "cancelled"
    else:
        wait_until(lambda: not keys_naming(staffed, job.id), 20)


def test_a_time_limit_holds_inside_compiled_code(staffed, tmp_path):
    script = Script(tmp_path, "spin")
    job = wait_for_end(staffed, staffed.enqueue(script.submission(timeout_seconds=0.8)))
    assert (job.status, job.error.code) == ("failed", "timeout")
    assert "0.8 s" in job.error.message
    wait_until(lambda: not any(is_alive(process) for _, process, _ in script.starts()), 20)


def test_a_worker_runs_nothing_that_redis_names(staffed, tmp_path):
    marker = tmp_path / "made"
    queue = staffed.backend.ledger.queue.rq
    planted = queue.enqueue("os.mkdir", str(marker))
    wait_until(lambda: not staffed.backend.redis.exists(planted.key))
    assert not marker.exists()


def test_a_task_that_the_first_release_queued_still_runs(staffed, monkeypatch):
    monkeypatch.setattr(task_queue, "_NOMINAL_FUNCTION", "workers.tasks.run_task")
    submitted = submission()
    job = wait_for_end(staffed, staffed.enqueue(submitted))
    assert_in_process_answer(staffed, job, submitted)
    assert job.work.issued == 1  # That very task ran, and not a replacement for it.
