"""What the remote store assumes of fsspec and S3, checked against moto's server."""

import os

import numpy as np
import pytest
from s3fs import S3FileSystem

from tests.support.services import running_s3
from workers import errors
from workers.record.job import new_job_id
from workers.storage.job_files import JobFiles
from workers.storage.store import RemoteStore

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    with running_s3(folder, "unmix") as variables, pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in variables.items():
            patch.setenv(name, value)
        S3FileSystem.clear_instance_cache()
        yield folder
        S3FileSystem.clear_instance_cache()


def test_an_input_of_several_parts_is_stored_read_and_removed(folder):
    files, job_id = JobFiles(RemoteStore("s3://unmix/a/", folder)), new_job_id()
    data = np.random.default_rng(0).random((600_000, 4))
    assert files.job_ids() == []
    files.save_input(job_id, data)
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
