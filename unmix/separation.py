"""`separate`: one call from an array, a recording or a file to a result, in this process."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import icacore
from icacore.arrays import RawData
from icacore.fields import DEFAULT_METHOD
from icacore.spec import Spec, documents_fields
from icacore.stages import Monitor
from unmix.fields import FileFields
from unmix.formats import Recording
from unmix.inputs import recording_of
from unmix.removal import model_of
from unmix.units import for_channels


@documents_fields(FileFields)
def separate(
    data: Any,
    method: str = DEFAULT_METHOD,
    n_components: int | None = None,
    seed: int = 0,
    *,
    references: Mapping[str, Any] | None = None,
    align_to: Any = None,
    monitor: Monitor | None = None,
    **fields: Any,
) -> icacore.Result:
    """Find the independent sources in a recording. This is `icacore.separate`, for files as well.

    Args:
        data: One of those below. What it says of itself, such as its channel names and sample
            rate, counts unless a keyword replaces it.
            - Samples by channels, as an array or a list of rows. Leave an array above 4 MiB
              unchanged until the sources and diagnostics have been read.
            - An array of three dimensions, such as epochs by channels by samples.
            - A data frame. Columns that are no signals, such as times and labels, are left out.
            - A `Recording`, or the path or paths of one that `read` can read.
            - MNE's `Raw` or `Epochs`. Its good data channels are fitted, without the stretches
              that are annotated as bad, and its EOG and ECG help to label the components.
        references: As for `icacore.separate`. By default, the EOG and ECG that are not fitted.
        align_to: An earlier result, a model, or the path of a saved one. The components take its
            order and signs, and warnings say what has changed since.
        monitor: Called with an `icacore.Progress` about once an iteration; it may raise to stop
            the fit.
        **fields: Any of those below, and the method's own options as keywords. `variable` and
            `decimal` apply only to a path, and `columns` to no array. `name` has no effect here.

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
    spec = spec_of(fields)  # First, so that a mistake does not wait for a long file.
    reference = reference_of(align_to)
    refuses = spec.missing == "reject" and not spec.exclude_samples
    return fit(recording_of(data, fields, refuses), spec, monitor, references, reference)


def reference_of(align_to: Any) -> icacore.Model | None:
    """The model that `align_to` stands for. Its labels are not needed, and so not worked out."""
    return None if align_to is None else model_of(getattr(align_to, "model", align_to))


def spec_of(keywords: Mapping[str, Any]) -> Spec:
    """The spec that some keywords make, without those that only say how to read the data."""
    not_of_the_fit = FileFields.model_fields.keys() - Spec.model_fields.keys()
    return Spec.from_keywords({k: v for k, v in keywords.items() if k not in not_of_the_fit})


def fit(
    recording: Recording,
    asked: Spec,
    monitor: Monitor | None = None,
    references: Mapping[str, Any] | None = None,
    align_to: icacore.Model | None = None,
) -> icacore.Result:
    """Fit a recording. Its model keeps the units, and its unfitted EOG and ECG help the labels."""
    spec = recording.spec(asked).model_copy(update={"orientation": "samples_by_channels"})
    result = icacore.Separation(
        recording.data,
        spec,
        notices=recording.notices,
        monitor=monitor,
        references=_references(recording) if references is None else references,
        align_to=align_to and for_channels(align_to, recording.channel_names, recording.units),
    ).run()
    if not any(recording.units or ()):
        return result
    return replace(result, model=replace(result.model, units=recording.units))


def unfitted_traces(recording: Recording) -> dict[str, list[RawData]]:
    """By type, the values of the carried EOG and ECG that can help the labels. None is copied."""
    traces = defaultdict(list)
    for channel in recording.carried:
        is_usable = channel.sample_rate is None and not channel.is_marked_bad
        if is_usable and channel.type in ("eog", "ecg") and channel.values.dtype.kind in "fiu":
            traces[channel.type].append(channel.values)
    return dict(traces)


def _references(recording: Recording) -> dict[str, RawData]:
    return {kind: np.column_stack(each) for kind, each in unfitted_traces(recording).items()}
