"""`separate`: one call from an array, a `Recording` or a file to a result, in this process."""

import dataclasses
import os
from typing import Any

from numpy.typing import ArrayLike

import icacore
from icacore.errors import InputError
from icacore.fields import DEFAULT_METHOD
from icacore.spec import Spec, documents_fields
from icacore.stages import Monitor
from unmix.fields import FileFields, ReadingFields, check_recording_orientation
from unmix.formats import Recording, Selection, read


@documents_fields(FileFields)
def separate(
    data: ArrayLike | Recording | str | os.PathLike[str],
    method: str = DEFAULT_METHOD,
    n_components: int | None = None,
    seed: int = 0,
    *,
    monitor: Monitor | None = None,
    **fields: Any,
) -> icacore.Result:
    """Find the independent sources in a recording. This is `icacore.separate`, for files as well.

    Args:
        data: Samples by channels, as an array, a data frame or a list of rows; or a `Recording`;
            or the path of a file that `read` can read. What a recording or a file says of itself,
            such as its channel names and sample rate, counts unless a keyword replaces it. Leave
            an array above 4 MiB unchanged until the sources and diagnostics have been read.
        monitor: Called with an `icacore.Progress` about once an iteration; it may raise to stop
            the fit.
        **fields: Any of those below, and the method's own options as keywords. `columns`,
            `variable` and `decimal` apply only to a path.

    Keyword Args:
        {fields}

    Returns:
        An `icacore.Result`: the `sources` as samples by components, the `model` with its
        `unmixing` and `mixing` matrices, and the `diagnostics`, whose warnings include any from
        reading the file.

    Raises:
        InputError: If the data, the file's content or a field cannot be used.
        OSError: If the file cannot be opened.

    Example:
        >>> import icacore, unmix
        >>> recording = unmix.Recording(icacore.simulate(2000).data, sample_rate=250)
        >>> result = unmix.separate(recording, "fastica", n_components=3, max_iter=500)
        >>> result.sources.shape, result.model.sample_rate
        ((2000, 3), 250.0)
    """
    fields |= {"method": method, "n_components": n_components, "seed": seed}
    if isinstance(data, str | os.PathLike):
        reading = {name: fields.pop(name) for name in Selection.field_names() if name in fields}
        spec = Spec.from_keywords(fields)  # First, so that a mistake does not wait for a long file.
        return read(data, **reading).separation(spec, monitor).run()
    _refuse_several(data)
    fields = _without_reading_fields(fields)
    if not isinstance(data, Recording):
        return icacore.separate(data, monitor=monitor, **fields)
    spec = Spec.from_keywords(fields)
    check_recording_orientation(spec.orientation)
    return _with_replacements(data, spec).separation(spec, monitor).run()


def _refuse_several(data: object) -> None:
    if (
        isinstance(data, list | tuple)
        and data
        and isinstance(data[0], str | os.PathLike | Recording)
    ):
        raise InputError(
            "wrong_dimensions",
            f"The data is a list that begins with {data[0]!r:.80}, but `separate` takes one file "
            "or recording at a time. To fit several together, read each with `unmix.read` and "
            "join their `data` with `numpy.concatenate`.",
        )


def _without_reading_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """Left in, they would be taken for options of the method, and refused with the wrong advice."""
    for name in ReadingFields.model_fields:
        if fields.get(name) is not None:
            raise InputError(
                "invalid_parameter",
                f"The field {name!r} says how to read a file, but the data is already in memory. "
                "Pass the file's path, or only the part of the data that you want.",
            )
    return {name: fields[name] for name in fields if name not in ReadingFields.model_fields}


def _with_replacements(recording: Recording, spec: Spec) -> Recording:
    """The recording, with the attributes that `spec` also sets taken from `spec`."""
    shared = {each.name for each in dataclasses.fields(recording)} & spec.model_fields_set
    given = {name: value for name in shared if (value := getattr(spec, name)) is not None}
    return dataclasses.replace(recording, **given)
