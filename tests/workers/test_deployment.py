"""Deployments as separate processes, with the system's redis-server and moto's S3 server."""

import io
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx2
import numpy as np
import pytest
import yaml
from fastapi.testclient import TestClient

import icacore
from service.api.app import create_app
from tests.support.jobs import is_same_answer, mixture, npy_bytes
from tests.support.processes import (
    UNMIX,
    clean_environment,
    free_port,
    kill,
    local_settings,
    running,
    running_server,
    wait_until,
)
from tests.support.services import needs_redis_server, running_redis, running_s3
from workers.settings import Settings

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DATA = mixture(3, 2000)


def submit(url, **headers):
    reply = httpx2.post(
        f"{url}/v1/jobs?method=jade&bootstrap=40",
        content=npy_bytes(DATA),
        headers={"Prefer": "respond-async"} | headers,
        timeout=60,
    )
    return reply.raise_for_status().json()["id"]


def assert_succeeds(url, job_id):
    job = httpx2.get(f"{url}/v1/jobs/{job_id}?wait=60", timeout=90).json()
    assert job["status"] == "succeeded", job
    assert is_same_answer(job["result"]["unmixing"], icacore.separate(DATA, "jade").unmixing)


def interpolated(environment, shell):
    """A service's variables as Compose fills them in from the shell's."""
    return {
        name: re.sub(r"\$\{(\w+):-(.*?)\}", lambda found: shell.get(found[1], found[2]), value)
        for name, value in environment.items()
    }


@pytest.mark.parametrize(
    ("shell", "host", "status"),
    [
        ({}, "localhost:8000", 200),
        ({}, "192.0.2.1:8000", 403),
        ({"UNMIX_API_KEYS": "a-key"}, "localhost:8000", 401),
        ({"UNMIX_API_KEYS": "a-key", "UNMIX_ALLOWED_HOSTS": "*"}, "192.0.2.1:8000", 401),
    ],
)
def test_compose_is_keyless_only_at_localhost(tmp_path, monkeypatch, shell, host, status):
    for name, value in interpolated(SERVICES["api"]["environment"], shell).items():
        monkeypatch.setenv(name, value)
    client = TestClient(create_app(local_settings(tmp_path)))
    assert client.get("/v1/methods", headers={"Host": host}).status_code == status


@pytest.mark.parametrize("name", ["api", "worker"])
def test_the_kubernetes_pods_use_real_settings_and_outlast_their_grace_period(name):
    deployment, *_ = yaml.safe_load_all((ROOT / f"deploy/kubernetes/{name}.yaml").read_text())
    pod = deployment["spec"]["template"]["spec"]
    [container] = pod["containers"]
    stated = {
        each["name"].removeprefix("UNMIX_").lower(): each["value"] for each in container["env"]
    }
    pause = container.get("lifecycle", {}).get("preStop", {}).get("sleep", {}).get("seconds", 0)
    assert pause + Settings(**stated).shutdown_seconds < pod["terminationGracePeriodSeconds"]
    assert container["securityContext"]["readOnlyRootFilesystem"]


def test_compose_publishes_only_the_api_and_only_on_loopback():
    ports = {name: service.get("ports") for name, service in SERVICES.items()}
    assert ports == {"api": ["127.0.0.1:8000:8000"], "worker": None, "redis": None}
    assert "0.0.0.0" in SERVICES["api"]["command"]
    assert SERVICES["api"]["volumes"] == SERVICES["worker"]["volumes"]
    for name in ("api", "worker"):
        names = {
            variable.removeprefix("UNMIX_").lower() for variable in SERVICES[name]["environment"]
        }
        assert names <= set(Settings.model_fields)


def test_the_image_copies_files_that_exist_and_does_not_run_as_root():
    lines = [line.split() for line in (ROOT / "Dockerfile").read_text().splitlines() if line]
    copied = [words[1:-1] for words in lines if words[0] == "COPY" and "--from" not in words[1]]
    assert all((ROOT / name).exists() for names in copied for name in names)
    assert ["USER", "1000"] in lines


@pytest.mark.slow
@needs_redis_server
def test_the_commands_of_the_compose_file_work_together(tmp_path):
    api_port, redis_port = free_port(), free_port()

    def local(text):
        text = text.replace("8000", str(api_port)).replace("0.0.0.0", "127.0.0.1")
        return text.replace("redis:6379", f"127.0.0.1:{redis_port}")

    def command(words):
        programs = {
            "unmix": UNMIX,
            "python": [sys.executable],
            "redis-cli": ["redis-cli", "-p", str(redis_port)],
        }
        return [*programs[words[0]], *map(local, words[1:])]

    def environment(service):
        stated = interpolated(service.get("environment", {}), {})
        return {name: local(value) for name, value in stated.items()} | {"UNMIX_DATA_DIR": tmp_path}

    def is_healthy(name):
        check, env = command(SERVICES[name]["healthcheck"]["test"][1:]), environment(SERVICES[name])
        return (
            subprocess.run(check, env=clean_environment(env), capture_output=True).returncode == 0
        )

    def start(name):
        service = SERVICES[name]
        return running(command(service["command"]), tmp_path / "log", environment(service))

    def start_redis():
        return running_redis(tmp_path / "redis", *SERVICES["redis"]["command"][1:], port=redis_port)

    url = f"http://127.0.0.1:{api_port}"
    with ExitStack() as stack:
        _, redis = stack.enter_context(start_redis())
        stack.enter_context(start("api"))
        assert not is_healthy("worker")
        stack.enter_context(start("worker"))
        wait_until(lambda: all(map(is_healthy, SERVICES)), pause=0.5)
        job_id = submit(url)
        kill(redis.pid)
        redis.wait()
        assert httpx2.get(f"{url}/v1/jobs/{job_id}").status_code == 503
        stack.enter_context(start_redis())
        assert_succeeds(url, job_id)


@pytest.mark.slow
@needs_redis_server
def test_machines_that_share_only_redis_and_s3(tmp_path):
    with ExitStack() as stack:
        redis_url, _ = stack.enter_context(running_redis(tmp_path / "redis"))
        env = stack.enter_context(running_s3(tmp_path, "unmix"))
        env |= {"UNMIX_REDIS_URL": redis_url, "UNMIX_STORE_URL": "s3://unmix/store"}
        for name in ("c", "d"):
            command = [*UNMIX, "worker", "--workers", 1, "--data-dir", tmp_path / name]
            stack.enter_context(running(command, tmp_path / f"{name}.log", env))
        a, b = (stack.enter_context(running_server(tmp_path / name, 0, env)).url for name in "ab")
        wait_until(lambda: "unmix_workers 2.0" in httpx2.get(f"{a}/metrics").text)

        [job_id] = {submit(url, **{"Idempotency-Key": "once"}) for url in (a, b)}
        assert_succeeds(b, job_id)
        assert all(job_id in (tmp_path / f"{name}.log").read_text() for name in "cd")
        sources = httpx2.get(f"{a}/v1/jobs/{job_id}/sources?format=npy", timeout=60).content
        expected = icacore.separate(DATA, "jade").sources
        np.testing.assert_allclose(np.load(io.BytesIO(sources)), expected, atol=1e-6)

        httpx2.put(f"{a}/v1/models/kept", json={"job_id": job_id}, timeout=60).raise_for_status()
        httpx2.delete(f"{b}/v1/jobs/{job_id}", timeout=60).raise_for_status()
        assert httpx2.get(f"{a}/v1/jobs/{job_id}").status_code == 404
        assert httpx2.get(f"{b}/v1/models/kept").status_code == 200
        assert job_id not in httpx2.get(f"{env['AWS_ENDPOINT_URL']}/unmix").text
    assert not list(tmp_path.rglob("*.npy"))
