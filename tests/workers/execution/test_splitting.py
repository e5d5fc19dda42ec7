"""The real methods, cut into pieces: the same answer on any number of workers."""

import numpy as np
import pytest
import rq

import icacore
from tests.support.jobs import assert_in_process_answer, mixture, submission, wait_for_end
from tests.support.processes import running_backend, wait_until
from workers import Jobs
from workers.execution.fitting import SPLIT_SECONDS

HEAVY = [
    submission(mixture(8, 4000), method="effica"),
    submission(mixture(8, 4000), method="logconica", options={"restarts": 3}),
]


def rq_jobs_done(jobs):
    workers = rq.Worker.all(jobs.backend.redis, serializer="json")
    return {worker.name: worker.successful_job_count for worker in workers}


@pytest.mark.parametrize("submitted", HEAVY, ids=lambda each: each.spec.method)
def test_a_heavy_job_runs_as_several_rq_jobs_on_both_workers(staffed, submitted):
    before = rq_jobs_done(staffed)
    job = wait_for_end(staffed, staffed.enqueue(submitted))
    assert_in_process_answer(staffed, job, submitted)

    def shares():
        return [done - before.get(name, 0) for name, done in rq_jobs_done(staffed).items()]

    assert job.work.issued >= 4
    wait_until(lambda: sum(shares()) >= 4 and np.count_nonzero(shares()) == 2, 20)


@pytest.mark.slow
def test_a_single_worker_completes_them_too(tmp_path):
    with running_backend(tmp_path, workers=1) as settings:
        jobs = Jobs(settings)
        for submitted in HEAVY:
            assert_in_process_answer(jobs, wait_for_end(jobs, jobs.enqueue(submitted)), submitted)


def test_bootstrap_refits_are_shared_out_like_any_stage(staffed):
    submitted = submission(mixture(3, 2000), method="fastica", bootstrap=40)
    job = wait_for_end(staffed, staffed.enqueue(submitted))
    preparation, refits = job.work.stages
    assert (preparation, refits > 1) == (1, True)
    found = staffed.outcome(job).result["diagnostics"]
    expected = icacore.Separation(submitted.data, submitted.spec).run().to_dict()["diagnostics"]
    np.testing.assert_allclose(
        found["bootstrap_standard_errors"], expected["bootstrap_standard_errors"], rtol=1e-6
    )


def test_a_job_without_stages_of_its_own_is_still_one_task(staffed):
    submitted = submission(mixture(8, 100_000), method="fastica", highpass=1, sample_rate=100)
    job = wait_for_end(staffed, staffed.enqueue(submitted))
    assert_in_process_answer(staffed, job, submitted)
    assert job.request.estimated_seconds > SPLIT_SECONDS
    assert (job.work.issued, job.work.stages) == (1, [])
