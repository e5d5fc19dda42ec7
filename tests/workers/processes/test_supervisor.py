"""The processes behind `unmix serve`, seen from outside."""

import signal
import subprocess
import sys

import httpx2
import pytest

from tests.support.jobs import mixture, submission
from tests.support.processes import (
    UNMIX,
    children,
    descendants,
    is_alive,
    kill,
    local_settings,
    running,
    running_backend,
    running_server,
    wait_until,
)
from workers import Jobs
from workers.errors import StartupError
from workers.processes import die_with_parent, embedded_redis
from workers.processes.supervisor import Supervisor
from workers.storage.connection import embedded_socket


def post_job(server):
    body = {"data": mixture().tolist(), "method": "fobi"}
    reply = httpx2.post(f"{server.url}/v1/jobs", json=body, headers={"Prefer": "respond-async"})
    assert reply.status_code == 202
    return reply.json()["id"]


def final_status(server, job_id):
    return httpx2.get(f"{server.url}/v1/jobs/{job_id}?wait=60", timeout=90).json()["status"]


def test_two_servers_cannot_share_a_data_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded_redis, "_LOCK_PATIENCE_SECONDS", 0)
    with running_backend(tmp_path, workers=0) as settings:
        with pytest.raises(StartupError, match="Another `unmix serve`"), Supervisor(settings):
            pass
        assert Jobs(settings).readiness().redis


@pytest.mark.parametrize("name", ["a b%20#?'\"é", "long" * 30])
def test_jobs_outlive_a_restart_in_an_awkward_folder(tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("f") / name
    with running_backend(folder, workers=0) as settings:
        job = Jobs(settings).enqueue(submission())
    assert not embedded_socket(settings).exists()
    with running_backend(folder, workers=0) as settings:
        assert Jobs(settings).get("", job.id) == job


def test_a_data_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "data").touch()
    with pytest.raises(StartupError, match="--data-dir"), Supervisor(local_settings(tmp_path)):
        pass


def test_a_store_of_an_unknown_kind_is_refused_at_the_start(tmp_path):
    settings = local_settings(tmp_path, workers=0, store_url="nowhere://bucket")
    with pytest.raises(StartupError, match="UNMIX_STORE_URL"), Supervisor(settings):
        pass
    assert not embedded_socket(settings).exists()


def test_a_redis_that_cannot_load_its_files_is_reported(tmp_path):
    with running_backend(tmp_path, workers=0) as settings:
        pass
    [manifest] = settings.data_dir.glob("redis/*/*.manifest")
    manifest.write_text("damaged\n")
    with pytest.raises(StartupError, match="Its log is"), Supervisor(settings):
        pass


@pytest.mark.parametrize("without_prctl", [False, True])
def test_a_tethered_process_dies_with_its_parent(without_prctl):
    program = f"""
import os, runpy, time
die_with = runpy.run_path({die_with_parent.__file__!r})["die_with"]
if {without_prctl}:
    die_with.__globals__["_prctl"] = None
parent = os.getpid()
if os.fork() == 0:
    die_with(parent)
    print(flush=True)
time.sleep(300)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        family = descendants(parent.pid)
        parent.kill()
    assert len(family) >= 1 + without_prctl
    wait_until(lambda: not any(map(is_alive, family)), 30)


@pytest.mark.slow
def test_kill_9_leaves_no_process_and_loses_no_job(tmp_path):
    with running_server(tmp_path, workers=2) as server:
        family = descendants(server.process.pid)
        assert len(family) >= 3
        job_id = post_job(server)
        server.process.kill()
        wait_until(lambda: not any(map(is_alive, family)), 30)
    with running_server(tmp_path, env={"UNMIX_LEASE_SECONDS": 2}) as server:
        assert final_status(server, job_id) == "succeeded"
        family = descendants(server.process.pid)
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(30) == 0
        assert not any(map(is_alive, family))
        assert "Traceback" not in server.log()


@pytest.mark.slow
def test_redis_and_the_pool_are_restarted(tmp_path):
    with running_server(tmp_path) as server:
        parts = [*server.parts()["redis"], *server.parts()["pool"]]
        assert len(parts) == 2
        for part in parts:
            kill(part)
        wait_until(lambda: len(set(children(server.process.pid)) - set(parts)) == 2)
        wait_until(lambda: server.answers("/v1/jobs"))
        assert final_status(server, post_job(server)) == "succeeded"


@pytest.mark.slow
def test_unmix_worker_joins_the_server_of_its_data_folder(tmp_path):
    with running_backend(tmp_path, workers=0) as settings:
        jobs = Jobs(settings)
        job = jobs.enqueue(submission())
        command = [*UNMIX, "worker", "--workers", 1, "--data-dir", settings.data_dir]
        with running(command, tmp_path / "log") as worker:
            wait_until(lambda: jobs.get("", job.id).status == "succeeded")
            family = descendants(worker.pid)
        assert worker.returncode == 0
        wait_until(lambda: not any(map(is_alive, family)), 30)
    assert job.id in (tmp_path / "log").read_text()
