"""`unmix separate --url`: the file goes to a server as it is."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from unmix.cli.outputs import Outputs
from unmix.cli.progress import Show
from unmix.client import Client, ClientError


def separate(
    url: str, file: Path, fields: dict[str, Any], outputs: Outputs, show: Show
) -> dict[str, Any]:
    """Have the server at `url` separate `file`, and download the outputs. Ctrl-C cancels the job.

    Returns:
        The job, as `GET /v1/jobs/{id}` gives it.
    """
    with Client(url) as client:
        show(0, "sending")
        job = client.submit(file, **fields)
        try:
            client.wait(job, on_progress=lambda now: show(now.fraction, now.stage))
        except KeyboardInterrupt:
            with suppress(ClientError), Client(url, timeout=5, retries=0) as impatient:
                impatient.cancel(job.id)
            raise
        show(1, "writing")
        if outputs.sources:
            client.download_sources(job.id, outputs.sources)
        if outputs.report:
            client.download_report(job.id, outputs.report)
        return client.job(job.id).document
