"""Making jobs, following them and ending them."""

from __future__ import annotations

import math
import time
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from dataclasses import replace
from typing import Any, Unpack

from unmix.client._calls.models import ModelCalls
from unmix.client._calls.outputs import OutputCalls
from unmix.client._errors import JobFailed, ServiceError, WaitTimeout
from unmix.client._jobs import Fit, Job, Result, Status
from unmix.client._requests import Call, Data, JobKeywords, as_query, job_path, sendable, with_json
from unmix.client._uploads import upload

OnProgress = Callable[[Job], object]

_POLL_SECONDS = 30.0
_WATCHED_POLL_SECONDS = 0.25
#: Sources come far faster as .npy, and so are fetched by a request of their own.
_NO_SOURCES = {"sources": "false"}


class JobCalls(OutputCalls, ModelCalls):
    """The routes of a job's life."""

    async def separate(self, data: Data, **fields: Unpack[JobKeywords]) -> Result:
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
        fit = await self.wait(await self.submit(data, **fields))
        return Result(fit.job_id, fit.model, fit.diagnostics, await self.sources(fit.job_id))

    async def submit(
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
        headers = _submission_headers(queue, idempotency_key)
        request = await self._driver.run(
            upload, "/v1/jobs", data, fields, JobKeywords, _NO_SOURCES, headers
        )
        return await self._job_from(request)

    async def refit(
        self,
        job_id: str,
        *,
        queue: bool = False,
        idempotency_key: str | None = None,
        **fields: Unpack[JobKeywords],
    ) -> Job:
        """Start a new job on the recording of an earlier one, without sending it again.

        Args:
            job_id: The earlier job, which stays as it is.
            queue: As for `submit`.
            idempotency_key: As for `submit`.
            **fields: The fields to change.
        """
        headers = _submission_headers(queue, idempotency_key)
        path = f"{job_path(job_id)}/refit"
        request = with_json("POST", path, sendable(fields), _NO_SOURCES, headers)
        return await self._job_from(request)

    async def inspect(self, data: Data, **fields: Unpack[JobKeywords]) -> dict[str, Any]:
        """How the server would read `data`, as `POST /v1/inspect` says it. No job is made."""
        request = await self._driver.run(upload, "/v1/inspect", data, fields, JobKeywords)
        return await self._transport.json(request)

    async def wait(
        self, job: Job | str, timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> Fit:
        """Wait until a job has ended, and return what it found.

        Args:
            job: A job, or its id.
            timeout: The longest wait in seconds; by default there is no limit.
            on_progress: Called with the job about four times a second, until it has ended. With
                `AsyncClient`, it may be a coroutine function.

        Raises:
            JobFailed: If the job failed or was cancelled.
            WaitTimeout: If `timeout` passed first. The job goes on.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        poll = (
            _WATCHED_POLL_SECONDS
            if on_progress
            else min(_POLL_SECONDS, self._transport.timeout / 2)
        )
        if isinstance(job, str) or "result" not in job.document:
            job = await self.job(job if isinstance(job, str) else job.id)
        while not job.ended:
            if on_progress:
                await _awaited(on_progress(job))
            if (left := deadline - time.monotonic()) <= 0:
                raise WaitTimeout("wait_timeout", f"Job {job.id} is still {job.status}.")
            job = await self.job(job.id, wait=min(poll, left))
        if fit := job.fit:
            return fit
        if problem := job.document["error"]:
            raise JobFailed(problem["code"], problem["detail"], problem["status"])
        raise JobFailed("cancelled", f"Job {job.id} was cancelled.")

    async def job(self, job_id: str, wait: float = 0) -> Job:
        """The state of a job: at once, or when it has ended or `wait` seconds have passed."""
        query = as_query({"wait": wait}) | _NO_SOURCES
        return await self._job_from(Call("GET", job_path(job_id), query))

    async def jobs(
        self,
        status: Status | None = None,
        *,
        name: str | None = None,
        metadata: Mapping[str, str] | None = None,
    ) -> AsyncIterator[Job]:
        """The jobs of this key, newest first and without results. Pages are fetched as needed.

        Args:
            status: Only those with this status.
            name: Only those with exactly this name.
            metadata: Only those whose metadata holds all of these pairs.
        """
        pairs = {f"metadata.{key}": value for key, value in (metadata or {}).items()}
        cursor = None
        while True:
            page = await self._get("/v1/jobs", status=status, name=name, cursor=cursor, **pairs)
            for document in page["jobs"]:
                yield Job.of(document)
            if (cursor := page["next_cursor"]) is None:
                return

    async def cancel(self, job_id: str) -> Job:
        """Stop a job that is queued or running, and return its state."""
        request = Call("POST", f"{job_path(job_id)}/cancel", status_if_done=409)
        reply = await self._transport.json(request)
        # A job's `status` is a word, and a refusal's is the number of its HTTP status.
        if reply["status"] != request.status_if_done:
            return Job.of(reply)
        # The job has ended: through an earlier try, or else by itself.
        if (job := await self.job(job_id)).status == "cancelled":
            return job
        raise ServiceError(reply["code"], reply["detail"], reply["status"])

    async def delete(self, job_id: str) -> None:
        """Cancel the job, and remove it with its data."""
        await self._transport.send(Call("DELETE", job_path(job_id), status_if_done=404))

    async def _job_from(self, request: Call) -> Job:
        """The job that a request answers with, and its model if the result does not hold that."""
        job = Job.of(await self._transport.json(request))
        if (result := job.document.get("result")) is None or result["unmixing"] is not None:
            return job
        return replace(job, exported_model=await self.model(job.id))


def _submission_headers(queue: bool, idempotency_key: str | None) -> dict[str, str]:
    headers = {"Idempotency-Key": idempotency_key or str(uuid.uuid4())}
    return headers | {"Prefer": "respond-async"} if queue else headers


async def _awaited(returned: object) -> None:
    if isinstance(returned, Awaitable):
        await returned
