"""What a received body holds. These calls block, so they belong in the body's pool."""

import hashlib
from collections.abc import Iterable
from typing import Any, TypeVar

import orjson

import icacore
from icacore.numerics.large_arrays import npy_chunks
from service.api.incoming.body import Body
from service.api.incoming.fields import decode_fields, merge_fields
from service.api.incoming.handling import handling_identity, with_handling
from service.api.originals import original_of
from service.api.schemas.fields import JobFields, TransformFields
from unmix import formats
from unmix.fields import LONGEST_NAME
from unmix.inputs import recording_in
from unmix.naming import base_name
from unmix.separation import unfitted_traces
from workers import Idempotency, Submission
from workers.settings import Settings

Pairs = Iterable[tuple[str, str]]
Fields = TypeVar("Fields", bound=TransformFields)


def read_submission(
    body: Body, query: Pairs, owner: str, key: str | None, settings: Settings
) -> Submission:
    """The job that a request asks for.

    This is where a `Recording` is handed to `workers`, which may not import `unmix`: its metadata
    travels on in the spec, and its samples, traces and notices beside that.

    Args:
        body: The received body.
        query: The query's parameters, less those that concern only the reply.
        owner: Stands for the client.
        key: The request's Idempotency-Key, if it has one.
        settings: The server's settings.

    Raises:
        InputError: If the data or a field cannot be used.
        Refusal: If a field is malformed, or is given twice with different values.
    """
    recording, fields = read_recording(body, query)
    spec = recording.spec(fields)
    idempotency = None
    if key is not None:
        idempotency = Idempotency(key=key, fingerprint=_fingerprint(recording, spec, fields))
    submission = Submission(
        recording.data,
        spec,
        owner,
        recording.notices,
        idempotency=idempotency,
        name=file_name(body),
        original=original_of(body.data, recording, fields),
        traces=unfitted_traces(recording),
    )
    return with_handling(submission, fields, settings)


def file_name(body: Body) -> str | None:
    """What a job is called unless its request says: the name of its file, if that has one."""
    return base_name(body.filename)[:LONGEST_NAME] or None


def read_recording(
    body: Body, query: Pairs, **defaults: Any
) -> tuple[formats.Recording, JobFields]:
    """The recording and the fields of a job.

    `defaults` stand for further fields that the request leaves out. Raises as `read_submission`
    does.
    """
    upload, given = _open(body, query)
    fields = JobFields.parse(defaults | given)
    return recording_in(upload, fields), fields


def read_batch(
    body: Body, query: Pairs, schema: type[Fields], model: icacore.Model
) -> tuple[formats.Recording, Fields]:
    """Data to which `model` is to be applied, and the request's fields as `schema` declares them.

    The model's channels help to tell which columns are signals. Raises as `read_submission` does.
    """
    upload, given = _open(body, query)
    fields = schema.parse(given)
    return recording_in(upload, fields, model), fields


def _open(body: Body, query: Pairs) -> tuple[formats.Upload, dict[str, Any]]:
    """The recognised input, and the fields from the query, the form and the JSON together."""
    from_text = decode_fields([*query, *body.form_fields], body.limits)
    upload = formats.parse(body.data.content(), body.limits)
    return upload, merge_fields(from_text, upload.fields)


def _fingerprint(recording: formats.Recording, spec: icacore.Spec, fields: JobFields) -> str:
    """What tells a retry from another request under the same idempotency key.

    It is a hash of the decoded samples and fields, not of the bytes that were sent, because a retry
    has a new multipart boundary and a new gzip timestamp. A retry may also reach a later release,
    so what the first one did not take from a file is left out: its name, its breaks, its bad
    stretches, and a rate that comes from a table's preamble or from a column of times.
    """
    as_asked = {"segments", "exclude_samples"}
    if recording.nearest_format == "csv" or any(each.type == "time" for each in recording.carried):
        as_asked.add("sample_rate")
    identity = spec.model_copy(update={name: getattr(fields, name) for name in as_asked})
    asked = [identity.to_identity(), *handling_identity(fields)]
    digest = hashlib.sha256(orjson.dumps(asked, option=orjson.OPT_SORT_KEYS))
    for chunk in npy_chunks(recording.data):
        digest.update(chunk)
    return digest.hexdigest()
