import pytest

from workers.record import lifecycle
from workers.record.job import JobRecord, JobRequest, Status


@pytest.fixture
def job():
    request = JobRequest(
        spec={}, notices=[], samples=9, channels=2, timeout_seconds=100, estimated_seconds=1
    )
    job = JobRecord(id="j", owner="", request=request, created_at=0)
    lifecycle.accept(job)
    return job


def fanned_out(job, groups, workers):
    lifecycle.start(job, "j-1", now=0)
    lifecycle.fan_out(job, "j-1", groups, workers)
    return list(job.work.tasks)


def test_a_task_is_claimed_once(job):
    assert [lifecycle.start(job, "j-1", now=1) for _ in range(2)] == [True, False]


def test_a_final_state_never_changes(job):
    lifecycle.end(job, Status.CANCELLED, now=1)
    ended = job.model_copy(deep=True)
    lifecycle.end(job, Status.SUCCEEDED, now=2)
    lifecycle.retry(job, "j-1", now=2, max_tries=0)
    lifecycle.hand_back(job, "j-1")
    assert not lifecycle.start(job, "j-1", now=2)
    assert not lifecycle.beat(job, "j-1", now=1000)
    assert job == ended


def test_parallel_tasks_are_charged_once_and_waiting_is_free(job):
    first, second = fanned_out(job, groups=3, workers=2)
    for task_id in (first, second):
        lifecycle.start(job, task_id, now=1000)
    for task_id in (first, second):
        assert lifecycle.beat(job, task_id, now=1060)
        lifecycle.finish_group(job, task_id, workers=2)
    assert job.work.seconds == 60
    [third] = job.work.tasks
    lifecycle.start(job, third, now=5000)
    assert lifecycle.beat(job, third, now=5039)
    assert not lifecycle.beat(job, third, now=5041)
    assert job.error.code == "timeout"


def test_new_workers_are_given_work_in_the_middle_of_a_stage(job):
    assert len(fanned_out(job, groups=10, workers=2)) == 2
    lifecycle.dispatch(job, workers=5)
    assert [task.group for task in job.work.tasks.values()] == [0, 1, 2, 3, 4]


def test_a_task_is_overdue_only_after_a_whole_lease_outside_the_queue(job):
    assert not lifecycle.overdue(job, set(), now=100, lease=10)
    assert not lifecycle.overdue(job, {"j-1"}, now=200, lease=10)
    assert not lifecycle.overdue(job, set(), now=300, lease=10)
    assert lifecycle.overdue(job, set(), now=311, lease=10) == ["j-1"]
