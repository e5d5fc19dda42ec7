import asyncio

import pytest

from tests.support.jobs import submission
from tests.support.processes import local_settings
from workers import errors
from workers.storage import waiter
from workers.storage.waiter import Waiter

WAITERS = 100


@pytest.fixture(autouse=True)
def _only_messages_wake(monkeypatch):
    monkeypatch.setattr(waiter, "_LOOK_AGAIN_SECONDS", 600)


def wait_while(jobs, job, interrupt):
    """Many requests wait for a job while `interrupt` is called. Gives what each one got."""

    async def scenario():
        async with Waiter(jobs.backend.settings) as waiting:
            waits = asyncio.gather(
                *(waiting.wait("", job.id, 600) for _ in range(WAITERS)), return_exceptions=True
            )
            await asyncio.sleep(0.1)
            assert not waits.done()
            interrupt(waiting)
            return await asyncio.wait_for(waits, 30)

    return asyncio.run(scenario())


def test_the_end_of_a_job_wakes_all_who_wait(jobs):
    job = jobs.enqueue(submission())
    replies = wait_while(jobs, job, lambda _: jobs.cancel("", job.id))
    assert [reply.status for reply in replies] == ["cancelled"] * WAITERS


def test_an_end_is_not_missed_while_the_subscription_is_cut(jobs):
    job = jobs.enqueue(submission())

    def cut_and_cancel(_):
        jobs.backend.redis.client_kill_filter(_type="pubsub")
        jobs.cancel("", job.id)

    assert {reply.status for reply in wait_while(jobs, job, cut_and_cancel)} == {"cancelled"}


def test_deleting_a_job_ends_the_wait(jobs):
    job = jobs.enqueue(submission())
    replies = wait_while(jobs, job, lambda _: jobs.delete("", job.id))
    assert {type(reply) for reply in replies} == {errors.NotFound}


def test_release_ends_every_wait(jobs):
    replies = wait_while(jobs, jobs.enqueue(submission()), Waiter.release)
    assert {reply.status for reply in replies} == {"queued"}


def test_a_wait_ends_at_its_time_and_respects_owners(jobs):
    job = jobs.enqueue(submission(owner="a"))

    async def scenario():
        async with Waiter(jobs.backend.settings) as waiting:
            assert await waiting.wait("a", job.id, 0.05) == job
            assert await waiting.queue_position(job) == 0
            with pytest.raises(errors.NotFound):
                await waiting.wait("b", job.id, 600)

    asyncio.run(scenario())


def test_without_redis_a_wait_says_so(tmp_path):
    async def scenario():
        async with Waiter(local_settings(tmp_path)) as waiting:
            await waiting.wait("", "0" * 32, 600)

    with pytest.raises(errors.Unavailable):
        asyncio.run(scenario())
