"""A job's own recording without some of its components: as a file, and as a picture's numbers."""

from dataclasses import replace
from typing import Any

import numpy as np
from fastapi import APIRouter, Request, Response

import icacore
from icacore.numerics.large_arrays import row_blocks
from service.api import originals
from service.api.attachments import attachment
from service.api.auth import Owner
from service.api.incoming.fields import decode_fields
from service.api.problems import Refusal
from service.api.replies import json_reply
from service.api.resources import Resources, Shared
from service.api.routes.parameters import JobId
from service.api.schemas import describe
from service.api.schemas.fields import CleanedFields, PreviewFields
from service.api.schemas.results import Reconstruction
from service.api.schemas.views import Preview
from unmix import formats, removal
from unmix.formats.detect import as_stated
from unmix.preview import Envelope, envelope, span_edges
from workers import JobRecord, Jobs

router = APIRouter(prefix="/v1", tags=["jobs"], responses=describe.errors(404, 409, 422, 503))

#: With many channels, a preview has fewer points than were asked for, to stay within this.
_MOST_PREVIEW_VALUES = 1_000_000
#: The preview of a recording up to this size does not wait in line behind large uploads.
_MOST_QUICK_VALUES = 4_000_000


@router.get(
    "/jobs/{id}/cleaned",
    summary="Download the cleaned recording",
    responses=describe.cleaned_signals(Reconstruction),
    openapi_extra=describe.query(CleanedFields),
)
async def get_cleaned(request: Request, shared: Shared, owner: Owner, id: JobId) -> Response:
    """The file that was sent, less some components: by default, those labelled as artefacts.

    Only the fitted channels change. Times, markers, other channels and annotations come back as
    far as the format can hold them.
    """
    fields = CleanedFields.parse(decode_fields(request.query_params.multi_items(), shared.limits))
    job = await shared.wait_for_job(owner, id, 0)
    return await shared.bulky.run(_cleaned, shared, job, fields)


@router.get(
    "/jobs/{id}/preview",
    summary="Get signals to draw",
    response_model=Preview,
    openapi_extra=describe.query(PreviewFields),
)
async def get_preview(request: Request, shared: Shared, owner: Owner, id: JobId) -> Response:
    """The outlines of the sources, and of each channel before and after what `cleaned` removes."""
    fields = PreviewFields.parse(decode_fields(request.query_params.multi_items(), shared.limits))
    job = await shared.wait_for_job(owner, id, 0)
    is_small = job.request.samples * job.request.channels <= _MOST_QUICK_VALUES
    return await (shared.quick if is_small else shared.bulky).run(
        _preview, shared.jobs, job, fields
    )


def _cleaned(shared: Resources, job: JobRecord, fields: CleanedFields) -> Response:
    model = originals.job_model(job, shared.jobs.outcome(job))
    removed = removal.choose(model, fields.choice() or removal.DEFAULT_CHOICE)
    recording = originals.recording_of(shared.jobs, job, shared.limits)
    if fields.sample_rate:
        recording = as_stated(recording, formats.Selection(sample_rate=fields.sample_rate))
        model = replace(model, sample_rate=fields.sample_rate)  # It is still what was fitted.
    return attachment(
        shared,
        removal.cleaned_stream(model, recording, removed),
        fields.format or originals.nearest_format(job),
        job.request.name or "",
        removed,
    )


def _preview(jobs: Jobs, job: JobRecord, fields: PreviewFields) -> Response:
    model = originals.job_model(job, jobs.outcome(job))
    # A job without labels can still be drawn.
    usual = removal.DEFAULT_CHOICE if model.labels else {}
    removed = removal.choose(model, fields.choice() or usual)
    start, stop = _window(fields, job.request.samples)
    most_points = _MOST_PREVIEW_VALUES // (4 * model.n_channels + 2 * model.n_components)
    edges = span_edges(start, stop, max(min(fields.points, most_points), 1))
    first = max(start - model.reach, 0)
    window = jobs.input(job)[first : stop + model.reach]
    before, after = (
        _outlines(envelope(blocks, edges, model.n_channels, first))
        for blocks in (row_blocks(window), removal.cleaned_blocks(model, window, removed))
    )
    if fields.filtered:
        sources = envelope(jobs.filtered_sources(job, model), edges, model.n_components)
    else:
        blocks = model.transform_blocks(window, missing="skip")
        sources = envelope(blocks, edges, model.n_components, first)
    return json_reply(
        {
            "samples": job.request.samples,
            "sample_rate": model.sample_rate,
            "nearest_format": originals.nearest_format(job),
            "edges": edges,
            "removed": removed,
            "channels": [
                channel | {"before": before[index], "after": after[index]}
                for index, channel in enumerate(_channels(model))
            ],
            "sources": _outlines(sources),
        }
    )


def _window(fields: PreviewFields, n_samples: int) -> tuple[int, int]:
    stop = n_samples if fields.stop is None else min(fields.stop, n_samples)
    if fields.start >= stop:
        detail = (
            f"The window from `start` {fields.start} to `stop` {stop} holds no sample. They are "
            f"numbered from 0 to {n_samples - 1}, and `stop` is the first that is left out."
        )
        raise Refusal(422, "invalid_parameter", detail)
    return fields.start, stop


def _channels(model: icacore.Model) -> list[dict[str, Any]]:
    names = model.channel_names or formats.channel_names(model.n_channels)
    units = model.units or [""] * model.n_channels
    return [{"name": name, "unit": unit or None} for name, unit in zip(names, units, strict=True)]


def _outlines(found: Envelope) -> list[dict[str, Any]]:
    return [
        {"min": np.ascontiguousarray(low), "max": np.ascontiguousarray(high)}
        for low, high in zip(found.low, found.high, strict=True)
    ]
