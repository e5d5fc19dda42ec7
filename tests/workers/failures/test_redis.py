"""A Redis that is full, read-only, short of rights, badly set up, or failing over."""

import asyncio
import time
import traceback

import pytest

from tests.support.api import ASYNC, api, assert_problem, submit
from tests.support.jobs import keys_naming, submission, wait_for_end
from tests.support.processes import free_port, local_settings, wait_until
from tests.support.scripted_pool import PIECES, Script, running_scripted_pool
from tests.support.services import running_endpoint, running_replicas, running_sentinel
from workers import Jobs, Supervisor, Waiter, errors
from workers.execution import janitor
from workers.storage import keys
from workers.storage.connection import ACL_RULES, connect
from workers.storage.redis_checks import risks


def as_user(admin, redis_url, rules):
    admin.execute_command("ACL", "SETUSER", "u", "reset", "on", ">secret", *rules.split())
    return redis_url.replace("//", "//u:secret@")


def test_a_full_redis_makes_room_by_expiry(settings_for, admin, tmp_path):
    settings = settings_for(job_ttl_seconds=0.2)
    jobs = Jobs(settings)
    job, _ = jobs.run(submission())
    admin.delete(keys.IDENTITY)  # As if it were full already when it is upgraded.
    (tmp_path / "store" / "identity.json").unlink()
    admin.config_set("maxmemory", 1)
    with Supervisor(settings):
        wait_until(lambda: not keys_naming(jobs, job.id), 30)
    assert jobs.backend.files.job_ids() == []


def test_a_full_redis_is_named_and_still_deletes(settings_for, admin):
    with api(settings_for()) as client:
        light, queued = (submit(client, headers=each).json()["id"] for each in (None, ASYNC))
        client.put("/v1/models/kept", json={"job_id": light}).raise_for_status()
        admin.config_set("maxmemory", 1)
        assert_problem(submit(client), 503, "redis_unavailable", "no memory left")
        wait_until(lambda: "no memory left" in client.get("/readyz").text, 30)
        for path in (f"jobs/{light}", f"jobs/{queued}", "models/kept"):
            assert client.delete(f"/v1/{path}").status_code == 204
            assert client.get(f"/v1/{path}").status_code == 404
        assert admin.keys("*job*") == []
        admin.config_set("maxmemory", 0)
        assert submit(client).status_code == 200


@pytest.mark.slow
def test_a_running_job_outlasts_a_full_redis(settings_for, admin, tmp_path):
    settings, script = settings_for(lease_seconds=2), Script(tmp_path / "script", hold=[2])
    with Supervisor(settings), running_scripted_pool(settings, workers=1):
        jobs = Jobs(settings)
        job = jobs.enqueue(script.submission())
        wait_until(lambda: script.started(2))
        admin.config_set("maxmemory", 1)
        script.release(2)
        time.sleep(4 * settings.lease_seconds)  # Longer than a task waits for the store.
        admin.config_set("maxmemory", 0)
        assert wait_for_end(jobs, job).status == "succeeded"
    assert len(script.starts()) == PIECES


@pytest.mark.parametrize("rules", ["~* +@all", "~unmix:* &* +@all", "~* &* +@read +@connection"])
def test_missing_rights_are_named(settings_for, admin, redis_url, rules):
    with api(settings_for(redis_url=as_user(admin, redis_url, rules))) as client:
        assert_problem(client.get("/readyz"), 503, "not_ready", ACL_RULES)


@pytest.mark.filterwarnings("error")
def test_the_documented_rights_are_enough(process, admin, redis_url, model):
    jobs = process(redis_url=as_user(admin, redis_url, ACL_RULES))
    jobs.delete("", jobs.cancel("", jobs.enqueue(submission()).id).id)
    jobs.models.put("", "kept", model)
    for chore in ("recover", "expire", "copy_records", "copy_models", "sweep"):
        getattr(janitor, chore)(jobs.backend)
    jobs.backend.roster.sign("a worker")
    assert jobs.readiness().faults == ()


def test_a_wrong_password_is_named_and_not_repeated(process, admin, redis_url, caplog):
    jobs = process(redis_url=as_user(admin, redis_url, ACL_RULES).replace("secret", "hunter2"))
    with pytest.raises(errors.Unavailable, match="refuses the user or password") as caught:
        jobs.page("")
    assert "hunter2" not in caplog.records[0].reason
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("tail", ["127.0.0.1:1", "127.0.0.1:1/jobs/x", "127.0.0.1:1,/jobs"])
def test_a_bad_sentinel_url_is_refused_without_its_password(tmp_path, tail):
    settings = local_settings(tmp_path, redis_url="redis+sentinel://:hunter2@" + tail)
    with pytest.raises(errors.StartupError, match="SERVICE") as caught:
        Jobs(settings)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


def test_a_replica_is_named(settings_for, admin):
    with api(settings_for()) as client:
        submit(client).raise_for_status()
        admin.replicaof("127.0.0.1", free_port())
        assert_problem(submit(client, headers=ASYNC), 503, "redis_unavailable", "read-only replica")
        wait_until(lambda: "read-only replica" in client.get("/readyz").text, 30)


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("~* +@all", ["allkeys-lru", "appendonly no"]),
        (ACL_RULES, ["allkeys-lru", "appendonly no"]),
        ("~* +@all -@dangerous", ["does not tell", "appendonly no"]),
        ("~* +@connection", ["does not tell"]),
    ],
)
def test_dangerous_settings_are_found(settings_for, admin, redis_url, rules, expected):
    admin.config_set("maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
    found = risks(connect(settings_for(redis_url=as_user(admin, redis_url, rules))))
    assert all(phrase in risk for phrase, risk in zip(expected, found, strict=True))


def test_a_start_warns_of_dangerous_settings_only(settings_for, admin, redis_url, caplog):
    with Supervisor(settings_for()):
        wait_until(lambda: "appendonly no" in caplog.text, 30)
    admin.config_set("appendonly", "yes", "appendfsync", "always")
    assert risks(admin) == []
    limited = settings_for(redis_url=as_user(admin, redis_url, "~* +@all -@dangerous"))
    assert "appendonly" not in "".join(risks(connect(limited)))
    admin.config_set("appendonly", "no")  # Redis refuses to stop while it writes its first log.


def test_the_api_follows_a_failover_behind_one_endpoint(tmp_path):
    with running_replicas(tmp_path) as pair, running_endpoint(pair.ports[0]) as endpoint:
        settings, (old, new) = local_settings(tmp_path, redis_url=endpoint.url), pair.ports
        with api(settings) as client:
            path = submit(client, headers=ASYNC).headers["Location"]
            wait_until(lambda: pair.client(old).pubsub_numsub(keys.ENDED)[0][1], 30)
            pair.client(old).execute_command("FAILOVER")
            wait_until(lambda: pair.client(new).info()["role"] == "master", 30)
            pair.await_replica(old)
            endpoint.target = new
            assert submit(client).status_code == 200
            wait_until(lambda: pair.client(new).pubsub_numsub(keys.ENDED)[0][1], 30)
            pair.kill(old)
            assert client.post(f"{path}/cancel").json()["status"] == "cancelled"


@pytest.mark.slow
def test_workers_and_waits_follow_sentinel_and_no_job_is_lost(tmp_path):
    async def wait(job):
        async with Waiter(settings) as waiter:
            return await waiter.wait("", job.id, 60)

    with (
        running_replicas(tmp_path, "one/1") as pair,
        running_sentinel(tmp_path / "sentinel", pair, "two&2", "one/1") as (port, _),
    ):
        hosts = f"127.0.0.1:{free_port()},127.0.0.1:{port}"  # The first one is down.
        url = f"redis+sentinel://:one%2F1@{hosts}/jobs/3?sentinel_password=two%262"
        settings, (old, new) = local_settings(tmp_path, redis_url=url, workers=0), pair.ports
        jobs, refused = Jobs(settings), Jobs(local_settings(tmp_path, redis_url=url + "0"))
        assert "password" in refused.readiness().faults[0]
        with Supervisor(settings), running_scripted_pool(settings, workers=1):
            wait_until(lambda: "db3" in pair.client(new).info())
            pair.client(new).config_set("masterauth", "wrong")  # It stops following.
            pair.client(old).client_kill_filter(_type="replica")
            unreplicated = jobs.enqueue(submission())
            pair.kill(old)
            wait_until(lambda: pair.client(new).info()["role"] == "master", 60)
            wait_until(lambda: not jobs.readiness().faults, 60)
            assert not jobs.backend.ledger.exists(unreplicated.id)
            assert wait_for_end(jobs, unreplicated).status == "succeeded"
            assert asyncio.run(wait(jobs.enqueue(submission()))).status == "succeeded"


@pytest.mark.slow
def test_a_primary_that_sentinel_has_replaced_is_left_though_it_takes_writes(tmp_path):
    with (
        running_replicas(tmp_path, "one") as pair,
        running_sentinel(tmp_path / "sentinel", pair, "two", "one") as (port, sentinel),
    ):
        url = f"redis+sentinel://:one@127.0.0.1:{port}/jobs?sentinel_password=two"
        jobs, (old, new) = Jobs(local_settings(tmp_path, redis_url=url)), pair.ports
        jobs.enqueue(submission())
        wait_until(lambda: pair.client(new).exists(keys.unfinished("queued")))
        pair.client(old).execute_command("ACL", "SETUSER", "default", "-slaveof", "-replicaof")
        sentinel.execute_command("SENTINEL", "FAILOVER", "jobs")
        wait_until(lambda: jobs.readiness() and jobs.backend.redis.info()["tcp_port"] == new, 60)
        assert pair.client(old).info()["role"] == "master"
