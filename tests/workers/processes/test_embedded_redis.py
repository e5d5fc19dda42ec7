"""Which program is the embedded Redis, and that no choice of program can harm a data folder."""

import logging
import sys

import pytest

from tests.support.processes import local_settings, running, wait_until
from workers.errors import StartupError
from workers.processes import embedded_redis as module
from workers.processes.embedded_redis import embedded_redis
from workers.processes.redis_programs import RedisProgram, redis_programs
from workers.storage.connection import connect, embedded_socket

PROGRAMS = [program for program in redis_programs() if program.is_recent]
each_program = {"argvalues": PROGRAMS, "ids": lambda program: program.name + program.version}


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "data" / "redis").mkdir(parents=True)
    return local_settings(tmp_path)


@pytest.fixture
def install(monkeypatch):
    """Leaves only the given programs on the machine."""
    return lambda *programs: monkeypatch.setattr(module, "redis_programs", lambda: programs)


def script(path, version, otherwise="exit 1"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'#!/bin/sh\n[ "$1" = --version ] && echo "{version}" && exit\n{otherwise}\n')
    path.chmod(0o755)


def write_with_snapshot(program, settings):
    """Leave files as the first release did: a snapshot, and the commands that followed it."""
    folder, socket = settings.data_dir / "redis", embedded_socket(settings)
    socket.parent.mkdir(exist_ok=True)
    options = ["--port", 0, "--unixsocket", socket, "--appendonly", "yes", "--save", ""]
    with running([program.path, *options], folder / "log", cwd=folder):
        wait_until(socket.exists)
        with connect(settings) as client:
            client.hset("job", "status", "queued")
            client.bgrewriteaof()
            wait_until(lambda: not client.info()["aof_rewrite_in_progress"])
            client.rpush("queue", "task")


def assert_opens_whole(settings):
    with embedded_redis(settings), connect(settings) as client:
        assert client.hgetall("job") == {b"status": b"queued"}
        assert client.lrange("queue", 0, -1) == [b"task"]
        wait_until(lambda: not client.info()["aof_rewrite_in_progress"])


def refusal_to_open(settings):
    try:
        assert_opens_whole(settings)
    except StartupError as error:
        return str(error)
    return None


def files(settings):
    return {path.name: path.read_bytes() for path in settings.data_dir.glob("redis/append*/*")}


def test_the_machine_s_own_programs_come_before_the_package(tmp_path, monkeypatch):
    script(tmp_path / "bin/redis-server", "Redis server v=7.2.1 sha=0")
    script(tmp_path / "bin/valkey-server", "cannot find libssl")
    script(tmp_path / "valkey/bin/valkey-server", "Valkey server v=9.0.0 sha=0")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    first, second, *rest = redis_programs()
    assert str(first) == f"Redis 7.2.1 at {tmp_path}/bin/redis-server"
    assert str(second) == f"Valkey 9.0.0 at {tmp_path}/valkey/bin/valkey-server"
    assert all(program.is_last_resort for program in rest)


def test_without_any_program_the_ways_out_are_named(settings, install):
    install()
    with pytest.raises(StartupError, match=r"Install.*UNMIX_REDIS_URL"), embedded_redis(settings):
        pass


@pytest.mark.parametrize("reader", **each_program)
@pytest.mark.parametrize("writer", **each_program)
def test_a_snapshot_opens_whole_or_is_left_alone(settings, install, caplog, writer, reader):
    write_with_snapshot(writer, settings)
    before = files(settings)
    install(reader)
    if refusal := refusal_to_open(settings):
        assert reader != writer
        is_valkey_s = any(content.startswith(b"VALKEY") for content in before.values())
        assert ("Install Valkey 9" in refusal) == is_valkey_s
        assert files(settings) == before
        install(reader, writer)
        assert_opens_whole(settings)
    install(reader)  # Having been opened once, the folder suits every program.
    with caplog.at_level(logging.INFO):
        assert_opens_whole(settings)
    assert f"The embedded Redis is {reader}." in caplog.text


@pytest.mark.parametrize("version", ["6.2.0", "99.0.0"])
def test_a_program_that_would_spoil_the_files_never_gets_them(settings, install, tmp_path, version):
    write_with_snapshot(PROGRAMS[0], settings)
    before = files(settings)
    script(tmp_path / "spoiler", version, "rm appendonlydir/*; exit 1")
    spoiler = RedisProgram(tmp_path / "spoiler", "Redis", version, is_last_resort=False)
    install(spoiler)
    with pytest.raises(StartupError, match=f"Redis {version} at"), embedded_redis(settings):
        pass
    assert files(settings) == before
    install(spoiler, PROGRAMS[0])
    assert_opens_whole(settings)
