"""`Client`: a method for each thing that a server can be asked to do."""

from __future__ import annotations

import io
import math
import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, Unpack
from urllib.parse import quote

import numpy as np

import icacore
from icacore.arrays import Matrix
from unmix.client._errors import JobFailed, WaitTimeout
from unmix.client._jobs import Fit, Job, Result, Status
from unmix.client._requests import (
    BatchKeywords,
    Call,
    ChoiceKeywords,
    Data,
    JobKeywords,
    as_query,
    to_json,
)
from unmix.client._uploads import upload

OnProgress = Callable[[Job], None]

_POLL_SECONDS = 30.0
_WATCHED_POLL_SECONDS = 0.25


class Client:
    """Talks to an unmix server. Use it in a `with` block, or `close` it.

    Any method may raise `ServiceError`, if the server refuses or fails, and `Unreachable`, if no
    answer comes.

    Args:
        url: The server's address.
        api_key: By default, the variable UNMIX_API_KEY. A server without keys needs none.
        timeout: The longest silence within one request, in seconds. A job may take longer.
        retries: How many more times to try a request that meets a lost connection or a busy
            server. A job that is submitted again in this way still runs only once.

    Raises:
        ClientError: If `url` is not an HTTP address.

    Example:
        With `url` the address of a server, such as the one that `unmix serve` prints:

        >>> import icacore, unmix
        >>> with unmix.Client(url) as client:
        ...     result = client.separate(icacore.simulate(1000).data, method="jade")
        >>> result.sources.shape
        (1000, 4)
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        api_key: str | None = None,
        *,
        timeout: float = 300.0,
        retries: int = 5,
    ) -> None:
        from unmix.client._transport import Transport

        key = api_key or os.environ.get("UNMIX_API_KEY")
        self._transport = Transport(url, key, timeout, max(0, retries))
        self._poll_seconds = min(_POLL_SECONDS, timeout / 2)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. Jobs that were submitted go on."""
        self._transport.close()

    def separate(self, data: Data, **fields: Unpack[JobKeywords]) -> Result:
        """Submit a job, wait for it and fetch its sources.

        Args:
            data: Anything that `unmix.separate` takes, or the bytes of a file. A file is sent as
                it is, with any that its header names.
            **fields: The fields of the job: those of `unmix.separate`, and `timeout_seconds`. The
                method's own options go in `options`.

        Raises:
            JobFailed: If the job was accepted, and then failed or was cancelled.
            InputError: If `data` is neither a file nor a matrix of real numbers.
            OSError: If the file cannot be read.
        """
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
        """Start a job. A light one is fitted during the request, and so has ended on return.

        Args:
            data: As for `separate`.
            queue: Queue the job however light it is, and return at once.
            idempotency_key: The same submission with the same key gives the same job again, even
                from another process. By default, each call has a key of its own.
            **fields: As for `separate`.

        Example:
            >>> import icacore
            >>> job = client.submit(icacore.simulate(1000).data, method="jade", queue=True)
            >>> client.wait(job).unmixing.shape
            (4, 4)
            >>> client.job(job.id).status
            'succeeded'
        """
        headers = {"Idempotency-Key": idempotency_key or str(uuid.uuid4())}
        if queue:
            headers["Prefer"] = "respond-async"
        request = upload("/v1/jobs", data, fields, JobKeywords, {"sources": False}, headers)
        return Job.of(self._transport.json(request), self.model)

    def inspect(self, data: Data, **fields: Unpack[JobKeywords]) -> dict[str, Any]:
        """How the server would read `data`, as `POST /v1/inspect` says it. No job is made."""
        reading: dict[str, Any] = self._transport.json(
            upload("/v1/inspect", data, fields, JobKeywords)
        )
        return reading

    def wait(
        self, job: Job | str, timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> Fit:
        """Wait until a job has ended, and return what it found.

        Args:
            job: A job, or its id.
            timeout: The longest wait in seconds; by default there is no limit.
            on_progress: Called with the job about four times a second, until it has ended.

        Raises:
            JobFailed: If the job failed or was cancelled.
            WaitTimeout: If `timeout` passed first. The job goes on.
        """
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
        """The state of a job: at once, or when it has ended or `wait` seconds have passed."""
        return Job.of(self._get(_job(job_id), wait=wait, sources=False), self.model)

    def jobs(self, status: Status | None = None) -> Iterator[Job]:
        """Every job of this key, or those with a `status`, newest first and without results."""
        cursor = None
        while True:
            page = self._get("/v1/jobs", status=status, cursor=cursor)
            yield from map(Job.of, page["jobs"])
            if (cursor := page["next_cursor"]) is None:
                return

    def cancel(self, job_id: str) -> Job:
        """Stop a job that is queued or running, and return its state."""
        return Job.of(self._transport.json(Call("POST", f"{_job(job_id)}/cancel")))

    def delete(self, job_id: str) -> None:
        """Cancel the job, and remove it with its data."""
        self._transport.send(Call("DELETE", _job(job_id)), io.BytesIO())

    def sources(self, job_id: str, *, filtered: bool = False) -> Matrix:
        """The sources of a job that has succeeded, as samples by components.

        Args:
            job_id: The job.
            filtered: Give them as the fit saw them: without drift or steps, and NaN where a sample
                was left out.
        """
        query = as_query({"format": "npy", "filtered": filtered or None})
        return self._array(Call("GET", f"{_job(job_id)}/sources", query))

    def download_sources(
        self,
        job_id: str,
        path: str | os.PathLike[str],
        component: int | None = None,
        *,
        filtered: bool = False,
    ) -> None:
        """Stream a job's sources to a file, which appears only once it is complete.

        Args:
            job_id: A job that has succeeded.
            path: Its suffix chooses the format, such as .csv, .npy or .wav.
            component: Only this source, counting from 0.
            filtered: As for `sources`.

        Raises:
            InputError: If the suffix names no format.
        """
        from unmix.formats.writers.files import format_of

        query = as_query(
            {"format": format_of(Path(path)), "component": component, "filtered": filtered or None}
        )
        self._download(Call("GET", f"{_job(job_id)}/sources", query), Path(path))

    def cleaned(
        self, job_id: str, path: str | os.PathLike[str], **choice: Unpack[ChoiceKeywords]
    ) -> list[int]:
        """Stream a job's own recording to a file, less some components: by default, its artefacts.

        Args:
            job_id: A job that has succeeded.
            path: Its suffix chooses the format. The file appears only once it is complete.
            **choice: `remove`, `exclude` or `keep`, as for `unmix.clean`.

        Returns:
            The components that were removed. The job's diagnostics have the evidence on each.

        Example:
            >>> import icacore
            >>> job = client.submit(icacore.simulate(1000).data, method="jade")
            >>> client.cleaned(job.id, "cleaned.csv", keep=[0, 2])
            [1, 3]
        """
        from unmix.formats.writers.files import format_of

        query = as_query({"format": format_of(Path(path)), **choice})
        headers = self._download(Call("GET", f"{_job(job_id)}/cleaned", query), Path(path))
        return [int(number) for number in headers["Unmix-Removed"].split(",") if number]

    def preview(
        self,
        job_id: str,
        start: int = 0,
        stop: int | None = None,
        points: int | None = None,
        *,
        filtered: bool = False,
        **choice: Unpack[ChoiceKeywords],
    ) -> dict[str, Any]:
        """A window of a job's signals to draw, as `GET /v1/jobs/{id}/preview` gives it."""
        window = {"start": start, "stop": stop, "points": points, "filtered": filtered}
        outlines: dict[str, Any] = self._get(f"{_job(job_id)}/preview", **window, **choice)
        return outlines

    def download_report(self, job_id: str, path: str | os.PathLike[str]) -> None:
        """Write the report on a job that has succeeded, as one self-contained HTML page."""
        self._download(Call("GET", f"{_job(job_id)}/report"), Path(path))

    def save_model(self, name: str, model: str | icacore.Model | icacore.Result | Fit) -> None:
        """Keep a model on the server. Unlike a job, it never expires.

        Args:
            name: What to call it. A model that already has this name is replaced.
            model: An `icacore.Model`, a result, or the id of a job that has succeeded.

        Example:
            >>> import icacore
            >>> data = icacore.simulate(1000).data
            >>> client.save_model("baseline", client.separate(data, method="jade"))
            >>> client.transform("baseline", data[:10]).shape
            (10, 4)
            >>> client.delete_model("baseline")
        """
        from unmix.removal import model_of

        body = to_json({"job_id": model} if isinstance(model, str) else model_of(model).to_dict())
        headers = {"Content-Type": "application/json"}
        self._transport.json(Call("PUT", _model(name), {}, lambda: body, headers))

    def model(self, name: str) -> icacore.Model:
        """Fetch a model, to apply it in this process. `name` is a saved name or a job's id."""
        return icacore.Model.from_dict(self._get(_model(name)))

    def models(self) -> list[str]:
        """The names of the saved models."""
        return [saved["name"] for saved in self._get("/v1/models")["models"]]

    def delete_model(self, name: str) -> None:
        """Remove a saved model."""
        self._transport.send(Call("DELETE", _model(name)), io.BytesIO())

    def transform(self, model: str, data: Data, **fields: Unpack[BatchKeywords]) -> Matrix:
        """The sources in more data from a model's channels, as samples by components.

        Args:
            model: A saved name, or a job's id.
            data: As for `separate`. If both it and the model have channel names, the channels are
                matched by name, and otherwise by position.
            **fields: How to read the data, such as `columns` or `missing`.
        """
        path = f"{_model(model)}/transform"
        return self._array(upload(path, data, fields, BatchKeywords, {"format": "npy"}))

    def reconstruct(
        self,
        model: str,
        data: Data,
        exclude: Sequence[int] = (),
        *,
        remove: str | Sequence[str] | None = None,
        keep: Sequence[int] | None = None,
        **fields: Unpack[BatchKeywords],
    ) -> Matrix:
        """Data from a model's channels with some components removed, as samples by channels.

        Args:
            model: A saved name, or a job's id.
            data: As for `transform`.
            exclude: The components to remove, counting from 0.
            remove: Labels, such as "eye,line", or "artefacts": these are removed as well.
            keep: Instead of those two: remove all components but these.
            **fields: As for `transform`.
        """
        query = {"format": "npy", "exclude": exclude, "remove": remove, "keep": keep}
        path = f"{_model(model)}/reconstruct"
        return self._array(upload(path, data, fields, BatchKeywords, query))

    def _get(self, path: str, **query: Any) -> Any:
        return self._transport.json(Call("GET", path, as_query(query)))

    def _array(self, request: Call) -> Matrix:
        reply = io.BytesIO()
        self._transport.send(request, reply)
        reply.seek(0)
        array: Matrix = np.load(reply, allow_pickle=False)
        return array

    def _download(self, request: Call, path: Path) -> Mapping[str, str]:
        from unmix.formats.writers.files import saving

        with saving(path) as file:
            return self._transport.send(request, file)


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
