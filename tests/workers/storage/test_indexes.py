"""Listing by name and metadata, and what becomes of those indexes."""

import itertools
from dataclasses import replace

from tests.support.jobs import keys_naming, submission
from workers.storage import indexes, keys


def tagged(jobs, name=None, **metadata):
    return jobs.enqueue(replace(submission(), name=name, metadata=metadata))


def all_pages(jobs, status, **filters):
    found, cursor = [], None
    while True:
        page, cursor = jobs.page("", status, 2, cursor, **filters)
        assert len(page) == 2 or cursor is None
        found += [job.id for job in page]
        if cursor is None:
            return found


def test_every_mix_of_filters_pages_through_exactly_its_jobs(jobs, monkeypatch):
    monkeypatch.setattr(indexes, "_BATCH", 1)
    made = [tagged(jobs, f"n{each % 2}", third=str(each % 3)) for each in range(24)]
    made = [jobs.cancel("", job.id) if each % 5 else job for each, job in enumerate(made)]
    for status, name, third in itertools.product(
        [None, "queued", "cancelled"], [None, "n0", "n2"], [None, "0", "1"]
    ):
        expected = [
            job.id
            for job in reversed(made)
            if status in (None, job.status)
            and name in (None, job.request.name)
            and third in (None, job.request.metadata["third"])
        ]
        metadata = [("third", third)] if third else []
        assert all_pages(jobs, status, name=name, metadata=metadata) == expected


def test_a_name_cannot_pass_for_metadata_or_reach_a_key(jobs):
    tagged(jobs, '["a", "b"]', secret="words")
    assert jobs.page("", metadata=[("a", "b")]) == ([], None)
    assert not jobs.backend.redis.keys("*words*")


def test_the_entries_go_with_the_job_and_come_back_with_it(jobs):
    deleted, lost = (tagged(jobs, "a", site="north") for _ in range(2))
    jobs.delete("", deleted.id)
    assert not keys_naming(jobs, deleted.id)

    jobs.backend.redis.delete(keys.job(lost.id))
    assert jobs.page("", name="a") == ([], None)
    assert not jobs.backend.redis.keys(keys.ALL_TAGS)

    assert jobs.get("", lost.id) == lost
    assert jobs.page("", name="a", metadata=[("site", "north")]) == ([lost], None)
