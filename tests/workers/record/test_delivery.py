import pytest

from workers.record import delivery, lifecycle
from workers.record.delivery import Answer
from workers.record.job import JobRecord, JobRequest, Status


@pytest.fixture
def job():
    sizes = {"samples": 500, "channels": 3, "timeout_seconds": 60, "estimated_seconds": 3}
    request = JobRequest(spec={}, notices=[], callback_url="http://127.0.0.1/", **sizes)
    job = JobRecord(id="a", owner="", request=request, created_at=0)
    assert not delivery.claim(job, now=0, lease=10)
    lifecycle.end(job, Status.SUCCEEDED, now=0)
    return job


def test_a_claim_holds_until_its_lease_runs_out(job):
    assert [delivery.claim(job, now, lease=10) for now in (0, 9, 10)] == [True, False, True]
    assert job.callback.attempts == 2


def test_an_attempt_that_was_overtaken_counts_only_if_it_worked(job):
    for now in (0, 10):
        delivery.claim(job, now, lease=10)
    before = job.callback
    delivery.conclude(job, 11, 1, Answer(410), patience=100, jitter=0)
    assert job.callback == before
    delivery.conclude(job, 11, 1, Answer(200), patience=100, jitter=0)
    delivery.conclude(job, 12, 2, Answer(500), patience=100, jitter=0)
    assert (job.callback.status, job.callback.http_status) == ("delivered", 200)


@pytest.mark.parametrize(
    ("patience", "expires_at", "jitter", "attempts"),
    [(0, None, 0, 1), (86_400, 20, 0, 4), (86_400, None, 0, 34), (86_400, None, 1, 58)],
)
def test_retries_end_with_the_patience_or_the_job(job, patience, expires_at, jitter, attempts):
    job.expires_at = expires_at
    while (now := job.callback.next_attempt_at) is not None:
        assert delivery.claim(job, now, lease=10)
        delivery.conclude(job, now, job.callback.attempts, Answer(503), patience, jitter)
    assert (job.callback.status, job.callback.attempts) == ("failed", attempts)


def test_a_long_outage_leaves_one_attempt_unless_the_job_has_expired(job):
    assert delivery.claim(job, now=1e6, lease=10)
    job.expires_at = 2e6
    assert not delivery.claim(job, now=2e6, lease=10)
    assert (job.callback.status, job.callback.next_attempt_at) == ("failed", None)
