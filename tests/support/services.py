"""The services of a deployment on several machines. Most are shared with the benchmarks."""

import os
import shutil
from contextlib import contextmanager

import pytest

from benchmarks.support.proxies import Fault, running_endpoint, running_s3_proxy
from benchmarks.support.services import (
    running_redis,
    running_replicas,
    running_s3,
    running_sentinel,
)

__all__ = [
    "Fault",
    "needs_redis_server",
    "reaching_s3",
    "running_endpoint",
    "running_redis",
    "running_replicas",
    "running_s3",
    "running_s3_proxy",
    "running_sentinel",
]

needs_redis_server = pytest.mark.skipif(
    shutil.which("redis-server") is None, reason="redis-server is not installed"
)


@contextmanager
def reaching_s3(variables):
    """Lead this process's S3 clients to the server of `running_s3`, and nowhere else."""
    from s3fs import S3FileSystem

    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in variables.items():
            patch.setenv(name, value)
        S3FileSystem.clear_instance_cache()
        yield
        S3FileSystem.clear_instance_cache()
