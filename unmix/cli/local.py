"""The commands' work in this process, with a request's fields and the server's readers."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import icacore
from icacore.fields import validated
from unmix import formats, inspection, removal, saving
from unmix.cli.batch import Done, Task
from unmix.cli.outputs import Outputs
from unmix.cli.progress import Show
from unmix.fields import BatchFields, JobFields, ServerFields
from unmix.inputs import recording_in
from unmix.naming import base_name
from unmix.removal import Removed

Fields = dict[str, Any]

#: Makes a model of fields from flags, or raises `InputError`.
checked = partial(validated, code="invalid_parameter", noun="field")


def inspect(files: list[Path], flags: Fields) -> dict[str, Any]:
    """How a recording is read, as `POST /v1/inspect` says it."""
    recording, _ = _read_batch(files, {"missing": "skip"} | flags)
    return {"name": base_name(files[0].name)} | inspection.describe(recording)


def separate(files: list[Path], flags: Fields, outputs: Outputs, show: Show) -> dict[str, Any]:
    """The part of a server's job that does not concern the queue."""
    recording, fields = _read(files, flags)
    result = _fit(recording, fields, files, outputs.report, show)
    if outputs.sources:
        formats.save(removal.sources_stream(result.model, recording), outputs.sources)
    if outputs.model:
        saving.save_model(result, outputs.model)
    return {
        **result.spec.model_dump(mode="json", include={"method", "options", "seed"}),
        "shape": {"samples": recording.n_samples, "channels": recording.n_channels},
        "result": result.to_dict(),
    }


def clean(flags: Fields, choice: Fields, task: Task) -> Done:
    """Fit a recording, and write it without the components that `choice` stands for."""
    recording, fields = _read(task.files, flags)
    target = task.target(recording.nearest_format)
    result = _fit(recording, fields, task.files, task.report, task.show)
    model = removal.model_of(result)
    removed = removal.choose(model, choice)
    formats.save(removal.cleaned_stream(model, recording, removed), target)
    warnings = [each.to_dict() for each in result.diagnostics.warnings]
    return Done(target, model, removed, warnings)


def apply(
    model: icacore.Model, removed: Sequence[Removed] | None, flags: Fields, task: Task
) -> Done:
    """Write what `applied` gives."""
    recording, signals = applied(model, removed, flags, task.files)
    target = task.target("csv" if removed is None else recording.nearest_format)
    task.show(1, "writing")
    formats.save(signals, target)
    return Done(target, model, removed, [each.to_dict() for each in recording.notices])


def applied(
    model: icacore.Model, removed: Sequence[Removed] | None, flags: Fields, files: list[Path]
) -> tuple[formats.Recording, formats.SampleStream]:
    """A recording; and the same less the `removed` components or, if that is None, its sources."""
    recording, fields = _read_batch(files, flags, model)
    if removed is None:
        return recording, removal.sources_stream(model, recording, fields.missing)
    return recording, removal.cleaned_stream(model, recording, removed, fields.missing)


def _read(files: list[Path], flags: Fields) -> tuple[formats.Recording, JobFields]:
    if for_server := sorted(flags.keys() & ServerFields.model_fields.keys() - {"align_to"}):
        flag = for_server[0].replace("_", "-")
        raise icacore.InputError("invalid_parameter", f"--{flag} needs a server. Give --url.")
    upload = formats.parse_paths(files)
    # Here `align_to` is a path, which may be longer than a model's name.
    fields = JobFields.parse(upload.fields | flags | {"align_to": None})
    fields = fields.model_copy(update={"align_to": flags.get("align_to")})
    return recording_in(upload, fields), fields


def _read_batch(
    files: list[Path], flags: Fields, model: icacore.Model | None = None
) -> tuple[formats.Recording, BatchFields]:
    """As `_read`, where nothing is fitted. A JSON file's fields for a fit are passed over."""
    upload = formats.parse_paths(files)
    in_file = {k: v for k, v in upload.fields.items() if k in BatchFields.model_fields}
    fields = checked(BatchFields, in_file | flags)
    return recording_in(upload, fields, model), fields


def _fit(
    recording: formats.Recording,
    fields: JobFields,
    files: list[Path],
    report: Path | None,
    show: Show,
) -> "icacore.Result":
    """Fit, and write the report if one is wanted."""
    from unmix.separation import fit, reference_of

    reference = reference_of(fields.align_to)
    result = fit(recording, fields, lambda now: show(now.fraction, now.stage), align_to=reference)
    show(1, "writing")
    if report:
        saving.save_report(result, report, fields.name or base_name(files[0].name))
    return result
