"""The quick ways through `transform`: the shortcut for bare arrays, and the models in memory."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

import icacore
from benchmarks.support.jobs import npy_bytes
from service.api.routes import apply
from tests.support.api import DATA, api, assert_problem, client_of, from_npy, submit, succeeded
from tests.support.processes import running_server
from workers.storage.address import redis_url

BATCH = DATA[:256]
WITH_CLOCK = np.column_stack([np.arange(256.0), BATCH[:, 1:]])
BODIES = {
    "doubles": npy_bytes(BATCH),
    "singles": npy_bytes(BATCH.astype(np.float32)),
    "big-endian": npy_bytes(BATCH.astype(">f8")),
    "by columns": npy_bytes(np.asfortranarray(BATCH)),
    "one row": npy_bytes(BATCH[:1]),
    "one sample": npy_bytes(BATCH[0]),
    "no rows": npy_bytes(BATCH[:0]),
    "integers": npy_bytes((100 * BATCH).astype(np.int16)),
    "complex": npy_bytes(BATCH + 0j),
    "a constant": npy_bytes(BATCH * [1, 0, 1]),
    "a gap": npy_bytes(np.vstack([BATCH, [0, np.inf, 0]])),
    "too narrow": npy_bytes(BATCH[:, :2]),
    "a clock for a channel": npy_bytes(WITH_CLOCK),
    "a clock beside them": npy_bytes(np.column_stack([WITH_CLOCK, BATCH[:, 0]])),
    "cut short": npy_bytes(BATCH)[:-8],
    "a bad header": npy_bytes(BATCH).replace(b"shape", b"shope"),
    "text": b"1,2,3\n4,5,6\n",
    "nothing": b"",
}


def scaling(factor):
    return icacore.Model(factor * np.eye(3), np.eye(3) / factor, np.zeros(3)).to_dict()


def transform(client, name, headers=None):
    path = f"/v1/models/{name}/transform?format=npy"
    return client.post(path, content=npy_bytes(BATCH), headers=headers)


@pytest.mark.parametrize("form", ["npy", "json"])
@pytest.mark.parametrize("body", BODIES)
def test_the_shortcut_answers_as_the_route_does(client, fitted, body, form):
    path = f"{fitted['links']['model']}/transform?format={form}"
    short, long = (
        client.post(path + more, content=BODIES[body]) for more in ("", "&missing=reject")
    )

    assert (short.status_code, short.content) == (long.status_code, long.content)
    assert short.headers == long.headers


def test_a_bare_array_does_take_the_shortcut(client, fitted, expected, monkeypatch):
    monkeypatch.delattr(apply, "read_batch")
    found = from_npy(transform(client, fitted["id"]).content)

    np.testing.assert_allclose(found, expected.sources[:256], atol=1e-8)


def assert_changes_take_effect_at_once(client, other):
    for factor, saver in ((2, client), (3, other), (4, client)):
        saver.put("/v1/models/changing", json=scaling(factor)).raise_for_status()
        for each in (other, other, client):
            found = from_npy(transform(each, "changing").content)
            np.testing.assert_allclose(found, factor * BATCH)
    job = succeeded(submit(client))
    assert transform(other, job["id"]).status_code == 200

    client.delete("/v1/models/changing")
    client.delete(job["links"]["self"])
    for gone in ("changing", job["id"]):
        assert_problem(transform(other, gone), 404, "model_not_found")


def test_a_model_that_one_api_changes_takes_effect_at_once_in_another(client, idle):
    with api(idle) as other:
        assert_changes_take_effect_at_once(client, other)


@pytest.mark.slow
def test_a_changed_model_takes_effect_at_once_in_every_api_process(idle, tmp_path):
    shared = {"UNMIX_REDIS_URL": redis_url(idle), "UNMIX_STORE_URL": idle.data_dir / "store"}
    servers = [running_server(tmp_path / name, 0, shared) for name in ("one", "two")]
    with ExitStack() as stack, ThreadPoolExecutor() as starting:
        one, two = starting.map(stack.enter_context, servers)
        with client_of(one) as client, client_of(two) as other:
            assert_changes_take_effect_at_once(client, other)


def test_a_model_in_memory_is_still_its_owners_alone(idle):
    keys = ["c" * 24, "d" * 24]
    ours, theirs = ({"Authorization": f"Bearer {key}"} for key in keys)
    with api(idle, api_keys=keys) as client:
        client.put("/v1/models/private", json=scaling(2), headers=ours)
        for name in ("private", succeeded(submit(client, headers=ours))["id"]):
            assert transform(client, name, ours).status_code == 200
            assert_problem(transform(client, name, theirs), 404, "model_not_found")
            assert_problem(transform(client, name), 401, "unauthorized")
