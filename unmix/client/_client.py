"""The client."""

import io
import math
import os
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self, Unpack
from urllib.parse import quote

import numpy as np

from icacore import Model
from icacore.arrays import Matrix
from unmix.client._errors import JobFailed, WaitTimeout
from unmix.client._jobs import Fit, Job, Result, Status
from unmix.client._requests import (
    BatchKeywords,
    Data,
    JobKeywords,
    Request,
    as_query,
    to_json,
    upload,
)
from unmix.client._transport import Transport
from unmix.formats.writers.files import format_of, replacing

OnProgress = Callable[[Job], None]

_POLL_SECONDS = 30.0
_WATCHED_POLL_SECONDS = 0.25


class Client:
    """Talks to the server at `url`. `api_key` defaults to the variable UNMIX_API_KEY.

    `timeout` is the longest silence within a request. A request that meets a lost connection or a
    busy server is tried `retries` more times; an idempotency key keeps a job from running twice.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        api_key: str | None = None,
        *,
        timeout: float = 300.0,
        retries: int = 5,
    ) -> None:
        key = api_key or os.environ.get("UNMIX_API_KEY")
        self._transport = Transport(url, key, timeout, max(0, retries))
        self._poll_seconds = min(_POLL_SECONDS, timeout / 2)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def separate(self, data: Data, **fields: Unpack[JobKeywords]) -> Result:
        """Submit, wait and fetch the sources."""
        fit = self.wait(self.submit(data, **fields))
        return Result(fit.job_id, fit.model, fit.diagnostics, self.sources(fit.job_id))

    def submit(
        self,
        data: Data,
        *,
        queue: bool = False,
        idempotency_key: str | None = None,
        **fields: Unpack[JobKeywords],
    ) -> Job:
        """Start a job. A light one has ended on return, unless `queue` is set."""
        headers = {"Idempotency-Key": idempotency_key or str(uuid.uuid4())}
        if queue:
            headers["Prefer"] = "respond-async"
        request = upload("/v1/jobs", data, {**fields, "sources": False}, **headers)
        return Job.of(self._transport.json(request))

    def wait(
        self, job: Job | str, timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> Fit:
        """The job's fit, once it has one. Raises `JobFailed` or `WaitTimeout` otherwise."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        poll = _WATCHED_POLL_SECONDS if on_progress else self._poll_seconds
        if isinstance(job, str) or "result" not in job.document:
            job = self.job(job if isinstance(job, str) else job.id)
        while not job.ended:
            if on_progress:
                on_progress(job)
            if (left := deadline - time.monotonic()) <= 0:
                raise WaitTimeout("wait_timeout", f"Job {job.id} is still {job.status}.")
            job = self.job(job.id, wait=min(poll, left))
        if fit := job.fit:
            return fit
        if problem := job.document["error"]:
            raise JobFailed(problem["code"], problem["detail"], problem["status"])
        raise JobFailed("cancelled", f"Job {job.id} was cancelled.")

    def job(self, job_id: str, wait: float = 0) -> Job:
        """The job now, or once it has ended or `wait` seconds have passed."""
        return Job.of(self._get(_job(job_id), wait=wait, sources=False))

    def jobs(self, status: Status | None = None) -> Iterator[Job]:
        """Every job, newest first."""
        cursor = None
        while True:
            page = self._get("/v1/jobs", status=status, cursor=cursor)
            yield from map(Job.of, page["jobs"])
            if (cursor := page["next_cursor"]) is None:
                return

    def cancel(self, job_id: str) -> Job:
        return Job.of(self._transport.json(Request("POST", f"{_job(job_id)}/cancel")))

    def delete(self, job_id: str) -> None:
        """Cancel the job, and remove it with its data."""
        self._transport.send(Request("DELETE", _job(job_id)), io.BytesIO())

    def sources(self, job_id: str) -> Matrix:
        return self._array(Request("GET", f"{_job(job_id)}/sources", {"format": "npy"}))

    def download_sources(
        self, job_id: str, path: str | os.PathLike[str], component: int | None = None
    ) -> None:
        """Stream the sources to a .csv, .json, .npy or .wav file."""
        query = as_query({"format": format_of(Path(path)), "component": component})
        self._download(Request("GET", f"{_job(job_id)}/sources", query), Path(path))

    def download_report(self, job_id: str, path: str | os.PathLike[str]) -> None:
        self._download(Request("GET", f"{_job(job_id)}/report"), Path(path))

    def save_model(self, name: str, model: str | Model | Fit) -> None:
        """Keep a `Model`, a fit's, or a job's given by its id. It never expires."""
        model = model.model if isinstance(model, Fit) else model
        body = to_json({"job_id": model} if isinstance(model, str) else model.to_dict())
        headers = {"Content-Type": "application/json"}
        self._transport.json(Request("PUT", _model(name), {}, lambda: body, headers))

    def model(self, name: str) -> Model:
        """Export a saved model, or a job's."""
        return Model.from_dict(self._get(_model(name)))

    def models(self) -> list[str]:
        return [saved["name"] for saved in self._get("/v1/models")["models"]]

    def delete_model(self, name: str) -> None:
        self._transport.send(Request("DELETE", _model(name)), io.BytesIO())

    def transform(self, model: str, data: Data, **fields: Unpack[BatchKeywords]) -> Matrix:
        """The sources in new data. `model` is a saved name or a job's id."""
        query = {**fields, "format": "npy"}
        return self._array(upload(f"{_model(model)}/transform", data, query))

    def reconstruct(
        self, model: str, data: Data, exclude: Sequence[int] = (), **fields: Unpack[BatchKeywords]
    ) -> Matrix:
        """New data less the components in `exclude`, samples by channels."""
        query = {**fields, "format": "npy", "exclude": exclude}
        return self._array(upload(f"{_model(model)}/reconstruct", data, query))

    def _get(self, path: str, **query: Any) -> Any:
        return self._transport.json(Request("GET", path, as_query(query)))

    def _array(self, request: Request) -> Matrix:
        reply = io.BytesIO()
        self._transport.send(request, reply)
        reply.seek(0)
        array: Matrix = np.load(reply, allow_pickle=False)
        return array

    def _download(self, request: Request, path: Path) -> None:
        with replacing(path) as file:
            self._transport.send(request, file)


def _job(job_id: str) -> str:
    return f"/v1/jobs/{_segment(job_id)}"


def _model(name: str) -> str:
    return f"/v1/models/{_segment(name)}"


def _segment(text: str) -> str:
    """One segment of a path, whatever slashes or dots the text holds."""
    if not isinstance(text, str):
        raise TypeError(
            f"An id or a name is needed, such as `job.id`, not a {type(text).__name__}."
        )
    return quote(text, safe="").replace(".", "%2E") or "%20"
