"""Data, clients and assertions for tests of the HTTP API."""

import io
from contextlib import contextmanager

import numpy as np
from fastapi.testclient import TestClient

import icacore
from benchmarks.support.jobs import ASYNC as ASYNC
from benchmarks.support.processes import client_of as client_of
from service.api.app import create_app
from workers.settings import Settings

MIXTURE = icacore.simulate(1000, ("laplace", "uniform", "sine"), seed=1)
DATA = MIXTURE.data
NAMES = ["Fz", "Cz", "Pz"]
UNKNOWN_ID = "0123456789abcdef" * 2


@contextmanager
def api(settings, **changes):
    """A client of an application that reaches the backend of `settings`."""
    with TestClient(create_app(Settings(**dict(settings) | changes))) as client:
        yield client


def from_npy(content):
    return np.load(io.BytesIO(content))


def as_csv(array, names=()):
    rows = [names] * bool(names) + [map(repr, row) for row in array.tolist()]
    return "".join(",".join(row) + "\n" for row in rows).encode()


def submit(client, data=DATA, *, headers=None, **fields):
    body = {"method": "jade", "data": data.tolist(), **fields}
    return client.post("/v1/jobs", json=body, headers=headers)


def succeeded(response):
    assert response.status_code == 200, response.text
    job = response.json()
    assert job["status"] == "succeeded", job["error"]
    return job


def assert_same_answer(job, expected):
    np.testing.assert_allclose(job["result"]["unmixing"], expected.unmixing, rtol=1e-6, atol=1e-8)


def assert_problem(response, status, code, *phrases):
    assert response.status_code == status, response.text[:500]
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert (problem["status"], problem["code"]) == (status, code), problem
    for phrase in phrases:
        assert phrase in problem["detail"]
