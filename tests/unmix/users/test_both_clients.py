"""`Client` and `AsyncClient` offer the same, and reach every route of a real server."""

import asyncio
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import icacore
from tests.support.recordings import table
from unmix.client import AsyncClient, Client, ServiceError
from unmix.client._transport import Transport

DOCUMENT = Path(__file__).parents[3] / "openapi/openapi.json"
MIXTURE = icacore.simulate(1000, ("laplace", "uniform", "sine"), seed=1)
DATA = MIXTURE.data


@pytest.fixture
def either(connect, server):
    with connect(server.url) as opened:
        yield opened


@pytest.fixture
def sent(monkeypatch):
    """The verb and the path of each request that a client makes."""
    requests, send = [], Transport.send

    def noting(self, request, *sink):
        requests.append(f"{request.method} {request.path}")
        return send(self, request, *sink)

    monkeypatch.setattr(Transport, "send", noting)
    return requests


def methods_of(cls):
    return {name: getattr(cls, name) for name in dir(cls) if not name.startswith("_")}


def test_their_signatures_agree():
    plain, awaited = methods_of(Client), methods_of(AsyncClient)

    assert plain.keys() == awaited.keys()
    assert inspect.signature(Client) == inspect.signature(AsyncClient)
    for name, method in awaited.items():
        signature = str(inspect.signature(method)).replace("AsyncIterator", "Iterator")
        assert str(inspect.signature(plain[name])) == signature
        assert inspect.iscoroutinefunction(method) or inspect.isasyncgenfunction(method)
        assert not inspect.iscoroutinefunction(plain[name])


def test_every_route_has_a_method(either, sent, tmp_path):
    (tmp_path / "in.csv").write_text(table(DATA, ["a", "b", "c"]))
    assert either.inspect(tmp_path / "in.csv")["shape"]["samples"] == len(DATA)
    result = either.separate(tmp_path / "in.csv", method="jade")
    job_id = result.job_id
    assert_allclose(result.sources, (DATA - result.mean) @ result.unmixing.T, atol=1e-8)
    assert either.job(job_id).name == "in.csv"
    assert job_id in [job.id for job in either.jobs("succeeded")]

    again = either.wait(either.refit(job_id, n_components=2, queue=True))
    assert again.unmixing.shape == (2, 3)

    either.download_sources(job_id, tmp_path / "sources.npy")
    assert (np.load(tmp_path / "sources.npy") == result.sources).all()
    assert either.cleaned(job_id, tmp_path / "cleaned.npy", keep=[1]) == [0, 2]
    either.download_report(job_id, tmp_path / "report.html")
    assert "in.csv" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(either.preview(job_id, points=10)["edges"]) == 11
    assert len(either.findings(job_id)["components"]) == 3

    either.save_model("toured", result)
    assert "toured" in either.models()
    assert_allclose(either.model("toured").unmixing, result.unmixing)
    assert_allclose(either.transform("toured", DATA), result.sources, atol=1e-8)
    cleaned = either.reconstruct("toured", DATA, [0, 2])
    assert_allclose(cleaned, np.load(tmp_path / "cleaned.npy"), atol=1e-8)
    either.delete_model("toured")
    with pytest.raises(ServiceError) as too_late:
        either.cancel(job_id)
    assert too_late.value.status == 409
    either.delete(job_id)

    scores = either.evaluate(result.unmixing, MIXTURE.mixing)
    assert scores["amari_error"] == pytest.approx(
        icacore.amari_error(result.unmixing, MIXTURE.mixing)
    )
    assert either.methods().keys() == icacore.METHODS.keys()
    assert either.health() == {"status": "ok"}
    assert either.readiness()["workers"] > 0
    assert "unmix_" in either.metrics()

    paths = json.loads(DOCUMENT.read_text(encoding="utf-8"))["paths"]
    routes = [f"{verb.upper()} {path}" for path in paths for verb in paths[path]]
    patterns = {route: re.compile(re.sub(r"{\w+}", "[^/]+", route)) for route in routes}
    assert [route for route in routes if not any(map(patterns[route].fullmatch, sent))] == []


def test_a_job_keeps_its_labels_and_is_found_by_them(either, tmp_path):
    metadata = {"run: a&b": tmp_path.name, "at": "10:30 µ"}
    first = either.submit(DATA, method="jade", name=f"{tmp_path}?", metadata=metadata)
    second = either.submit(DATA[::-1], method="jade", metadata={"at": "9"}, align_to=first.id)

    assert (first.metadata, first.callback) == (metadata, None)
    assert_allclose(second.fit.unmixing, first.fit.unmixing, atol=1e-4)
    assert [job.id for job in either.jobs(metadata=metadata)] == [first.id]
    assert [job.id for job in either.jobs("succeeded", name=first.name)] == [first.id]
    assert list(either.jobs(name=first.name, metadata={"at": "9"})) == []
    with pytest.raises(ServiceError, match="UNMIX_WEBHOOK_HOSTS"):
        either.submit(DATA, callback_url="http://127.0.0.1/done")


def test_a_model_of_filters_comes_with_its_job(either):
    sound = np.random.default_rng(0).laplace(size=(8000, 2)) @ [[1, 0.5], [0.4, 1]]
    result = either.separate(sound, method="iva", sample_rate=8000)

    assert (result.unmixing, result.mixing) == (None, None)
    either.save_model("room", either.job(result.job_id).fit)
    for found in (result.model.transform(sound), either.transform("room", sound)):
        assert_allclose(found, result.sources, atol=1e-4)
    either.delete_model("room")


def test_the_plain_client_works_inside_an_event_loop_but_cannot_await(client):
    async def in_a_notebook():
        job = client.submit(DATA, method="jade")
        assert next(client.jobs()).id == job.id
        queued = client.submit(DATA, method="jade", queue=True)
        with pytest.raises(TypeError, match="use AsyncClient"):
            client.wait(queued, on_progress=lambda _: asyncio.sleep(0))

    asyncio.run(in_a_notebook())
