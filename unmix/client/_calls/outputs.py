"""What a job that has succeeded can give."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, Unpack

from icacore.arrays import Matrix
from unmix.client._calls.base import BaseCalls
from unmix.client._requests import Call, ChoiceKeywords, as_query, job_path


class OutputCalls(BaseCalls):
    """The routes under a job that give its signals and its report."""

    async def sources(self, job_id: str, *, filtered: bool = False) -> Matrix:
        """The sources of a job that has succeeded, as samples by components.

        Args:
            job_id: The job.
            filtered: Give them as the fit saw them: without drift or steps, and NaN where a sample
                was left out.
        """
        query = as_query({"format": "npy", "filtered": filtered or None})
        return await self._array(Call("GET", f"{job_path(job_id)}/sources", query))

    async def download_sources(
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
        form = await self._driver.run(_format_of, path)
        query = as_query({"format": form, "component": component, "filtered": filtered or None})
        await self._download(Call("GET", f"{job_path(job_id)}/sources", query), path)

    async def cleaned(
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
        query = as_query({"format": await self._driver.run(_format_of, path), **choice})
        headers = await self._download(Call("GET", f"{job_path(job_id)}/cleaned", query), path)
        return [int(number) for number in headers["Unmix-Removed"].split(",") if number]

    async def preview(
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
        return await self._get(f"{job_path(job_id)}/preview", **window, **choice)

    async def findings(self, job_id: str) -> dict[str, Any]:
        """What the report says, to show to a person, as `GET /v1/jobs/{id}/findings` gives it."""
        return await self._get(f"{job_path(job_id)}/findings")

    async def download_report(self, job_id: str, path: str | os.PathLike[str]) -> None:
        """Write the report on a job that has succeeded, as one self-contained HTML page."""
        await self._download(Call("GET", f"{job_path(job_id)}/report"), path)

    async def _download(self, request: Call, path: str | os.PathLike[str]) -> Mapping[str, str]:
        """Stream the reply to a draft, which any error or a cancellation removes."""
        with ExitStack() as stack:
            draft = await self._driver.run(_open_draft, stack, path)
            reply = await self._transport.send(request, draft)
            await self._driver.run(stack.close)  # This may unpack a large zip.
        return reply.headers


def _format_of(path: str | os.PathLike[str]) -> str:
    from unmix.formats.writers.files import format_of

    return format_of(Path(path))


def _open_draft(stack: ExitStack, path: str | os.PathLike[str]) -> IO[bytes]:
    from unmix.formats.writers.files import saving

    return stack.enter_context(saving(Path(path)))
