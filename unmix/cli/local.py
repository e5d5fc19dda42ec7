"""`unmix separate` in this process, with a request's fields and the server's readers."""

from pathlib import Path
from typing import Any

import icacore
from unmix import formats
from unmix.cli.outputs import Outputs
from unmix.cli.progress import Show
from unmix.fields import JobFields
from unmix.formats.writers.files import replacing
from unmix.report import render_report


def separate(file: Path, flags: dict[str, Any], outputs: Outputs, show: Show) -> dict[str, Any]:
    """The part of a server's job that does not concern the queue."""
    upload = formats.parse(file, formats.LOCAL_LIMITS)
    fields = JobFields.parse(upload.fields | flags)
    recording = upload.recording(formats.Selection.of(fields))
    result = recording.separation(fields, lambda now: show(now.fraction, now.stage)).run()
    show(1, "writing")
    if outputs.sources:
        _write_sources(result, outputs.sources)
    if outputs.report:
        _write_report(result, outputs.report, file.name)
    n_samples, n_channels = recording.data.shape
    return {
        **result.spec.model_dump(mode="json", include={"method", "options", "seed"}),
        "shape": {"samples": n_samples, "channels": n_channels},
        "result": result.to_dict(),
    }


def _write_sources(result: icacore.Result, path: Path) -> None:
    signals = formats.SampleStream(
        blocks=lambda: result.model.transform_blocks(result.data, missing="skip"),
        n_samples=len(result.data),
        names=formats.source_names(result.model.n_components),
        sample_rate=result.model.sample_rate,
    )
    formats.save(signals, path)


def _write_report(result: icacore.Result, path: Path, title: str) -> None:
    page = render_report(result.to_dict(), result.spec, result.model, result.data, title=title)
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))
