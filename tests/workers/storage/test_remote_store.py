"""What the remote store assumes of fsspec and S3, checked against moto's server."""

import numpy as np
import pytest

from tests.support.services import reaching_s3, running_s3
from workers import errors
from workers.record.job import JobRecord, JobRequest, new_job_id
from workers.storage.job_files import JobFiles
from workers.storage.store import RemoteStore

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    with running_s3(folder, "unmix") as variables, reaching_s3(variables):
        yield folder


def test_an_input_of_several_parts_is_stored_read_and_removed(folder):
    files, job_id = JobFiles(RemoteStore("s3://unmix/a/", folder)), new_job_id()
    data = np.random.default_rng(0).random((600_000, 4))
    assert files.job_ids() == []
    request = JobRequest(
        spec={}, notices=[], samples=1, channels=4, timeout_seconds=1, estimated_seconds=1
    )
    files.save_new(JobRecord(id=job_id, owner="", request=request, created_at=0), "ours", data)
    assert files.record(job_id).whole
    assert files.job_ids() == [job_id]
    np.testing.assert_array_equal(files.input(job_id), data)
    np.testing.assert_array_equal(np.vstack(list(files.input_blocks(job_id))), data)
    for _ in range(2):
        files.remove(job_id)
    assert files.job_ids() == []
    with pytest.raises(errors.NotFound):
        files.input(job_id)


@pytest.mark.parametrize("size", [10, 20 * 2**20])
def test_a_write_that_fails_publishes_nothing(folder, size):
    def chunks():
        yield bytes(size)
        raise OSError("cut off")

    store = RemoteStore("s3://unmix/b", folder)
    with pytest.raises(OSError, match="cut off"):
        store.write("jobs/half", chunks())
    assert store.children("jobs") == []


def test_the_probe_leaves_nothing_and_notices_a_missing_bucket(folder):
    store = RemoteStore("s3://unmix/c", folder)
    store.probe()
    assert store.children("probes") == []
    with pytest.raises(errors.Unavailable):
        JobFiles(RemoteStore("s3://no-such-bucket", folder)).probe()
