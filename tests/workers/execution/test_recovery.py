"""An accepted job ends, with its result or a reason, whatever dies on the way."""

import os
import signal

import pytest

from tests.support.jobs import assert_in_process_answer, keys_naming, submission, wait_for_end
from tests.support.processes import is_alive, kill, running_backend, wait_for_workers, wait_until
from tests.support.scripted_pool import PIECES, Script, running_scripted_pool
from workers import Jobs

LAST = PIECES - 1


def run_to_last_piece(jobs, folder):
    """Gives a job whose other pieces have all finished, and the last one's process and worker."""
    script = Script(folder, hold=[LAST])
    job = jobs.enqueue(script.submission())
    [(_, process, worker)] = wait_until(lambda: script.started(LAST))
    wait_until(lambda: len(jobs.get("", job.id).work.tasks) == 1)
    return script, job, process, worker


def assert_only_last_piece_ran_again(jobs, script, job):
    wait_until(lambda: len(script.started(LAST)) == 2)
    script.release(LAST)
    assert_in_process_answer(jobs, wait_for_end(jobs, job), script.submission())
    assert len(script.starts()) == PIECES + 1


def test_a_killed_piece_runs_again_and_finished_ones_do_not(staffed, tmp_path):
    script, job, process, _ = run_to_last_piece(staffed, tmp_path)
    kill(process)
    assert_only_last_piece_ran_again(staffed, script, job)


def test_a_killed_worker_takes_its_piece_with_it_and_is_replaced(staffed, tmp_path):
    script, job, process, worker = run_to_last_piece(staffed, tmp_path)
    before = set(staffed.backend.roster.names())
    kill(worker)
    wait_until(lambda: not is_alive(process))
    assert_only_last_piece_ran_again(staffed, script, job)
    wait_until(lambda: set(staffed.backend.roster.names()) - before)
    # The other tests count on a roster of two.
    staffed.backend.redis.delete("unmix:workers")
    wait_for_workers(staffed.backend.settings, 2)


def test_a_piece_that_keeps_dying_fails_the_job(staffed, tmp_path):
    script = Script(tmp_path, "crash")
    job = wait_for_end(staffed, staffed.enqueue(script.submission()))
    assert (job.status, job.error.code) == ("failed", "worker_died")
    assert len(script.started(1)) == staffed.backend.settings.max_tries


def test_a_task_that_rq_has_dropped_is_enqueued_again(open_jobs):
    jobs = open_jobs(lease_seconds=2)
    dropped, kept = jobs.enqueue(submission()), jobs.enqueue(submission())
    queue = jobs.backend.ledger.queue
    assert queue.rq.pop_job_id() == f"{dropped.id}-1"
    wait_until(lambda: len(queue.waiting()) == 2)
    assert queue.rq.get_job_ids() == [f"{dropped.id}-2", f"{kept.id}-1"]
    assert not jobs.backend.redis.exists(f"rq:job:{dropped.id}-1")


@pytest.mark.slow
def test_the_id_of_a_task_that_was_gone_when_a_worker_took_it_is_not_kept(staffed):
    queue = staffed.backend.ledger.queue
    queue.rq.push_job_id("gone-1")
    wait_until(lambda: "gone-1" not in queue.waiting())
    wait_until(lambda: "gone-1" not in queue.rq.intermediate_queue.get_job_ids(), seconds=30)


@pytest.mark.slow
def test_a_piece_that_runs_twice_does_no_harm(staffed, tmp_path):
    script, job, process, worker = run_to_last_piece(staffed, tmp_path)
    os.kill(worker, signal.SIGSTOP)  # Its lease runs out while its piece lives on.
    try:
        assert_only_last_piece_ran_again(staffed, script, job)
        ended = staffed.get("", job.id)
        wait_until(lambda: not is_alive(process))
    finally:
        os.kill(worker, signal.SIGCONT)
    assert staffed.get("", job.id) == ended
    staffed.delete("", job.id)
    wait_until(lambda: not keys_naming(staffed, job.id))


def test_one_worker_outlives_redis_and_hands_its_task_back_when_stopped(tmp_path):
    with running_backend(tmp_path, workers=0) as settings:
        jobs = Jobs(settings)
        with running_scripted_pool(settings, workers=1):
            script = Script(tmp_path / "script", hold=[2, LAST])
            job = jobs.enqueue(script.submission())
            wait_until(lambda: script.started(2))
            kill(jobs.backend.redis.info()["process_id"])
            script.release(2)
            wait_until(lambda: script.started(LAST))
        assert [piece for piece, _, _ in script.starts()] == list(range(PIECES))
        [(task_id, task)] = jobs.get("", job.id).work.tasks.items()
        assert (task.started, task.tries) == (False, 0)
        assert jobs.backend.ledger.queue.waiting() == {task_id}
        assert jobs.readiness().workers == 0
