"""The file that a job came from: what is kept of it, and how it is read again to be given back.

A job's record holds under `reading` what this module needs later, and nothing from a file's header
that could identify a patient:

    format         The format that can be written and is most like the file's.
    units          Of the fitted channels, if the file or the request states them.
    fields         Those with which the file was read. Absent if its bytes were not worth keeping.
    columns        The columns that those fields chose.
    bad_stretches  Those of `exclude_samples` that the file marks, which a refit cannot drop.
    in_file        For each field that a request has stated in the file's place, what the file says.
                   That is null if the upload stated it, since the reader then took its word.
"""

from dataclasses import replace
from typing import Any

import icacore
from icacore.alignment import check_reference
from service.api.incoming.spool import Spool
from service.api.problems import Refusal
from unmix import formats
from unmix.fields import JobFields
from unmix.formats.detect import as_stated
from unmix.units import for_channels
from workers import JobRecord, Jobs, Original, Outcome, Submission
from workers.errors import NotFound

#: The format of a job whose record does not say.
_USUAL_FORMAT = "json"
#: The fields of a spec that are the file's unless a request states them.
DESCRIBING_FIELDS = (
    "channel_names",
    "sample_rate",
    "segments",
    "channel_types",
    "channel_positions",
)
#: The parts of a recording that come from what the job stored, however its file is read now.
_FITTED = (
    "data",
    "channel_names",
    "sample_rate",
    "segments",
    "channel_types",
    "units",
    "positions",
)


def original_of(file: Spool, recording: formats.Recording, fields: JobFields) -> Original | None:
    """What to store of the `file` from which `recording` was read. It outlives the spool."""
    reading: dict[str, Any] = {"format": recording.nearest_format, "units": recording.units}
    if stated := [x for x in (*DESCRIBING_FIELDS, "channel_units") if vars(fields)[x] is not None]:
        reading["in_file"] = dict.fromkeys(stated)
    if not _holds_more_than_a_fit_needs(recording):
        is_usual = reading == {"format": _USUAL_FORMAT, "units": None}
        # A record has a `reading` only beside an original, so an empty one stands in.
        return None if is_usual else Original(lambda: (), 0, reading)
    reading |= {
        "fields": fields.model_dump(mode="json", include={*formats.Selection.field_names()}),
        "columns": _chosen_columns(recording),
        "bad_stretches": [list(each) for each in recording.bad_stretches],
    }
    return Original(file.lasting_chunks(), file.size, reading)


def nearest_format(job: JobRecord) -> formats.OutputFormat:
    """The format in which a job's recording goes back unless another is asked for."""
    return str(_reading(job).get("format", _USUAL_FORMAT))


def units_of(job: JobRecord) -> tuple[str, ...] | None:
    """The units of a job's channels, if its file or its request states them."""
    return tuple(_reading(job).get("units") or ()) or None


def job_model(job: JobRecord, outcome: Outcome) -> icacore.Model:
    """A job's model, with the labels of its components and the units of its channels."""
    model = outcome.model.with_labels(outcome.result["diagnostics"]["components"])
    return replace(model, units=units_of(job))


def model_named(jobs: Jobs, owner: str, id_or_name: str) -> icacore.Model:
    """As `Jobs.model`, but a job's model is as `job_model` gives it."""
    try:
        job = jobs.get(owner, id_or_name)
    except NotFound:
        return jobs.model(owner, id_or_name)
    return job_model(job, jobs.outcome(job))


def with_reference(jobs: Jobs, submission: Submission) -> Submission:
    """The submission with the model that its `align_to` names now, in the units of its data.

    Raises:
        NotFound: If the owner has no such model.
        Conflict: If it is that of a job that has not succeeded.
        InputError: If the data cannot be aligned to it.
    """
    if submission.align_to is None:
        return submission
    model = submission.reference or model_named(jobs, submission.owner, submission.align_to)
    check_reference(model, submission.spec, submission.data.shape[1])
    units = (submission.reading or {}).get("units")
    return replace(submission, reference=for_channels(model, submission.spec.channel_names, units))


def recording_of(jobs: Jobs, job: JobRecord, limits: formats.Limits) -> formats.Recording:
    """A job's recording: the samples that were fitted, and all else that its file held.

    Raises:
        Refusal: 409, if this release cannot read the file as it was read for the fit.
    """
    spec, data = icacore.Spec.from_stored(job.request.spec), jobs.input(job)
    named = formats.Recording(data, spec.channel_names, units=units_of(job))
    fitted = as_stated(named, formats.Selection.of(spec))
    if "fields" not in _reading(job):
        return fitted
    timing = formats.Selection(sample_rate=fitted.sample_rate, segments=fitted.segments)
    found = as_stated(_read_again(jobs, job, limits), timing)
    return replace(found, **{name: vars(fitted)[name] for name in _FITTED})


def _reading(job: JobRecord) -> dict[str, Any]:
    return job.request.reading or {}


def _holds_more_than_a_fit_needs(recording: formats.Recording) -> bool:
    return any(
        [
            recording.carried,
            recording.annotations,
            recording.segment_times,
            recording.start_time,
            recording.origin and recording.origin.header,
        ]
    )


def _chosen_columns(recording: formats.Recording) -> list[int]:
    if recording.origin and recording.origin.indices:
        return list(recording.origin.indices)
    left_out = {channel.index for channel in recording.carried}
    return [index for index in range(recording.n_channels + len(left_out)) if index not in left_out]


def _read_again(jobs: Jobs, job: JobRecord, limits: formats.Limits) -> formats.Recording:
    """Read as the request said; and by the stored columns if this release would choose others.

    The columns are not simply named at once, since a reader that is given them need not work out
    what the other columns are, and a writer may want to know. The breaks are left as the file
    has them, since a refit may have gone back to those, and their times then hold again.
    """
    reading, cause = _reading(job), "its size has changed"
    with jobs.original(job) as file:
        for columns in (reading["fields"].get("columns"), reading["columns"]):
            try:
                fields = reading["fields"] | {"columns": columns, "segments": None}
                found = formats.parse(file, limits).recording(formats.Selection.parse(fields))
            except icacore.InputError as error:
                cause = error.message.rstrip(".")
                continue
            if (
                _chosen_columns(found) == reading["columns"]
                and found.n_samples == job.request.samples
            ):
                return found
    raise Refusal(
        409,
        "original_unreadable",
        f"The job's file can no longer be read as it was for the fit ({cause}). Submit it again, "
        "or send it to `reconstruct` with this job's model.",
    )
