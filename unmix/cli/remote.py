"""The commands' work with `--url`: the files go to a server as they are."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import icacore
from unmix.cli.batch import Done, Task
from unmix.cli.outputs import Outputs
from unmix.cli.progress import Show
from unmix.client import Client, ClientError, Fit
from unmix.removal import choose
from unmix.saving import save_model

Fields = dict[str, Any]


def inspect(url: str, files: list[Path], fields: Fields) -> dict[str, Any]:
    """How the server at `url` reads a recording."""
    with Client(url) as client:
        return client.inspect(files, **fields)


def model(url: str, name: str) -> icacore.Model:
    """A saved model of the server at `url`, or that of one of its jobs."""
    with Client(url) as client:
        return client.model(name)


def separate(
    url: str, files: list[Path], fields: Fields, outputs: Outputs, show: Show
) -> dict[str, Any]:
    """Have the server at `url` separate a recording, and download the outputs.

    Returns:
        The job, as `GET /v1/jobs/{id}` gives it.
    """
    with Client(url) as client:
        job_id = _fit(client, url, files, fields, outputs.report, show).job_id
        if outputs.sources:
            client.download_sources(job_id, outputs.sources)
        if outputs.model:
            save_model(client.model(job_id), outputs.model)
        return client.job(job_id).document


def clean(url: str, fields: Fields, choice: Fields, task: Task) -> Done:
    """Have the server at `url` fit a recording, and download it without the chosen components."""
    with Client(url) as client:
        fit = _fit(client, url, task.files, fields, task.report, task.show)
        removed = choose(fit.model, choice)
        target = task.target(client.preview(fit.job_id, stop=1)["nearest_format"])
        client.cleaned(fit.job_id, target, exclude=[each.component for each in removed])
    return Done(target, fit.model, removed, fit.diagnostics["warnings"])


def _fit(
    client: Client, url: str, files: list[Path], fields: Fields, report: Path | None, show: Show
) -> Fit:
    """Run a job, which Ctrl-C cancels, and download its report if one is wanted."""
    show(0, "sending")
    job = client.submit(files, **fields)
    try:
        fit = client.wait(job, on_progress=lambda now: show(now.fraction, now.stage))
    except KeyboardInterrupt:
        with suppress(ClientError), Client(url, timeout=5, retries=0) as impatient:
            impatient.cancel(job.id)
        raise
    show(1, "writing")
    if report:
        client.download_report(job.id, report)
    return fit
