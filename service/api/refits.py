"""What a refit takes over from the job that it repeats, and what its own fields change."""

import hashlib
from typing import Any

import orjson

import icacore
from icacore.checks import check_names
from icacore.methods.base import FilterMethod
from icacore.spec import ONLY_FOR_MATRICES
from service.api import originals
from service.api.incoming.handling import with_handling
from service.api.problems import Refusal
from unmix.fields import JobFields, ReadingFields
from unmix.units import one_each
from workers import Idempotency, JobRecord, StoredInput, Submission
from workers.settings import Settings

#: These decide which numbers are the data, and the stored numbers are not read again.
FIXED_FIELDS = ("data", "orientation", *ReadingFields.model_fields)
#: Of these two, one at most may be set.
_SIZES = ("n_components", "explained_variance")
#: Their defaults go by the method.
_PREPARATION = ("highpass", "repair")


def idempotency_of(job_id: str, changes: dict[str, Any], key: str | None) -> Idempotency | None:
    """What tells a retry from another request. It needs nothing of the job, which may be gone."""
    if key is None:
        return None
    asked = orjson.dumps(["refit", job_id, changes], option=orjson.OPT_SORT_KEYS)
    return Idempotency(key=key, fingerprint=hashlib.sha256(asked).hexdigest())


def refit_of(job: JobRecord, changes: dict[str, Any], owner: str, settings: Settings) -> Submission:
    """A new job on the recording of `job`, with some fields changed. A null resets its field.

    Raises:
        Refusal: If a field says how to read the file.
        InputError: If a field cannot be used.
    """
    _refuse_reading(changes)
    request, reading = job.request, dict(job.request.reading or {})
    stored = icacore.Spec.from_stored(request.spec).model_dump(mode="json")
    bad_stretches = reading.get("bad_stretches", [])
    described = {name: stored[name] for name in originals.DESCRIBING_FIELDS}
    in_file = described | {"channel_units": reading.get("units")} | reading.get("in_file", {})
    inherited = _inherited_spec(stored, changes) | {
        "exclude_samples": [x for x in stored["exclude_samples"] if x not in bad_stretches],
        "name": request.name,
        "metadata": request.metadata,
        "align_to": request.align_to,
        "timeout_seconds": request.timeout_seconds,
    }
    merged = inherited | changes
    if isinstance(changes.get("options"), dict):
        merged["options"] = _without_nulls(inherited["options"] | changes["options"])
    restated = in_file.keys() & changes
    merged |= {name: in_file[name] for name in restated if changes[name] is None}
    unknown = {name: None for name in changes if name not in JobFields.model_fields}
    fields = JobFields.parse(unknown | _without_nulls(merged))

    asked = fields.model_dump(mode="json", include={*icacore.Spec.model_fields})
    spec = icacore.Spec.parse(asked | {"exclude_samples": asked["exclude_samples"] + bad_stretches})
    check_names(spec.channel_names, request.channels)
    spec.check_against(request.samples, request.channels)
    if restated:
        reading["in_file"] = reading.get("in_file", {}) | {name: in_file[name] for name in restated}
    if "channel_units" in restated:
        units = fields.channel_units
        reading["units"] = None if units is None else one_each(units, request.channels)
    submission = Submission(
        StoredInput(job.id, (request.samples, request.channels), reading or None, request.traces),
        spec,
        owner,
        [icacore.Notice.from_dict(notice) for notice in request.notices],
    )
    return with_handling(submission, fields, settings)


def _inherited_spec(stored: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The stored spec, less what the changes displace."""
    spec = dict(stored)
    if any(changes.get(name) is not None for name in _SIZES):
        spec |= dict.fromkeys(_SIZES)
    method = str(changes.get("method", spec["method"]) or icacore.DEFAULT_METHOD)
    if isinstance(icacore.METHODS.get(method), FilterMethod):
        spec |= dict.fromkeys(ONLY_FOR_MATRICES)
    if method != spec["method"]:
        usual = icacore.Spec.parse({"method": spec["method"]})
        spec |= {name: None for name in _PREPARATION if spec[name] == getattr(usual, name)}
        spec["options"] = {}
    return spec


def _without_nulls(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _refuse_reading(changes: dict[str, Any]) -> None:
    for name in FIXED_FIELDS:
        if name in changes:
            detail = (
                f"A refit uses the job's data as it was read, so it takes no `{name}`. To read "
                "the file in another way, send it to POST /v1/jobs again."
            )
            raise Refusal(422, "invalid_parameter", detail)
