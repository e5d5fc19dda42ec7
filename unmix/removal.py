"""Taking components out of a recording. The library, the command and the API all do it here."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson

import icacore
from icacore.arrays import Matrix, RawData
from icacore.labels.choosing import ARTEFACTS
from icacore.spec import Missing
from unmix.formats import Recording, SampleStream, channel_names, source_names
from unmix.units import in_units

#: What cleaning removes unless it is told otherwise.
DEFAULT_CHOICE = {"remove": ARTEFACTS}


@dataclass(frozen=True)
class Removed:
    """A component that was taken out of a recording.

    Attributes:
        component: Its number, counting from 0.
        label: What it seems to be, such as "eye"; or None.
        confidence: In that label, from 0 to 1; or None.
        reason: Why it was removed: its label with the evidence, or the field that named it.
    """

    component: int
    label: str | None
    confidence: float | None
    reason: str


def model_of(fit: Any) -> icacore.Model:
    """The model of a fit, with its labels if the fit has them.

    Args:
        fit: An `icacore.Result`, a client's `Fit`, an `icacore.Model`, or the path of a file that
            holds an exported model or a result as JSON.

    Raises:
        InputError: If it is none of these.
        OSError: If the file cannot be read.
    """
    if isinstance(fit, str | os.PathLike):
        try:
            return icacore.Model.from_dict(orjson.loads(Path(fit).read_bytes()))
        except orjson.JSONDecodeError:
            raise icacore.InputError(
                "invalid_model",
                f"{os.fspath(fit)!r} is no model, since it is not JSON. Give a file that "
                "`unmix separate --save-model` or `unmix.save_model` wrote.",
            ) from None
    model = getattr(fit, "model", fit)
    if not isinstance(model, icacore.Model):
        raise icacore.InputError(
            "invalid_model",
            f"A fit is needed, not {type(fit).__name__}. Give what `unmix.separate` returned, a "
            "model, or the path of a saved one.",
        )
    components = getattr(getattr(fit, "diagnostics", None), "components", None)
    return model if components is None else model.with_labels(components)


def choose(model: icacore.Model, choice: Mapping[str, Any]) -> tuple[Removed, ...]:
    """The components that a `choice` of `remove`, `exclude` and `keep` stands for, in order.

    Raises:
        InputError: If there is no such component or label, or the model has no labels to go by.
    """
    check_choice(choice)
    if model.labels is None and choice.get("remove"):
        raise icacore.InputError(
            "no_labels",
            "This fit holds no labels, so its artefacts are not known. It was made by an earlier "
            "release, or saved without them. Fit the recording again, or give the components' "
            "numbers in `exclude` or `keep`.",
        )
    labels: Sequence[Mapping[str, Any]] = model.labels or [{}] * model.n_components
    return tuple(
        Removed(j, labels[j].get("label"), labels[j].get("label_confidence"), reason)
        for j, reason in icacore.choose_components(labels, **choice).items()
    )


def check_choice(choice: Mapping[str, Any]) -> None:
    """Refuse at once what no fit could make right, such as a misspelt label."""
    icacore.choose_components([], choice.get("remove"))
    given = {name: np.size(list(v) if isinstance(v, Set) else v) for name, v in choice.items()}
    if given.keys() == {"keep"} and not given["keep"]:
        raise icacore.InputError(
            "invalid_parameter", "`keep` is empty, which would leave nothing. Name a component."
        )


def explain(removed: Sequence[Removed], model: icacore.Model) -> list[str]:
    """What was removed and why, as a headline and a line for each reason.

    Example:
        >>> model = icacore.Model(np.eye(32), np.eye(32), np.zeros(32))
        >>> print(*explain([Removed(0, "eye", 0.9, "eye: 14 blinks.")], model), sep="\\n")
        Removed 1 of 32 components:
        0 - eye: 14 blinks.
    """
    if not removed:
        no_rate = ["Without a `sample_rate`, none can be labelled."] * (model.sample_rate is None)
        return [f"Removed none of the {model.n_components} components.", *no_rate]
    by_reason = defaultdict(list)
    for each in removed:
        by_reason[each.reason].append(str(each.component))
    lines = [f"{', '.join(numbers)} - {reason}" for reason, numbers in by_reason.items()]
    return [f"Removed {len(removed)} of {model.n_components} components:", *lines]


def cleaned_blocks(
    model: icacore.Model,
    data: RawData,
    removed: Sequence[Removed],
    names: Sequence[str] | None = None,
    missing: Missing = "skip",
) -> Iterator[Matrix]:
    """As `Model.reconstruct_blocks`, but an incomplete sample keeps the values that it had.

    Its sources cannot be found, and blanking the row would lose the channels that were recorded.
    """
    blocks = model.reconstruct_blocks(data, [each.component for each in removed], names, missing)

    def with_gaps_restored() -> Iterator[Matrix]:
        start = 0
        for block in blocks:
            gaps = np.flatnonzero(np.isnan(block[:, 0]))
            gaps = gaps[np.isnan(block[gaps]).all(axis=1)]
            block[gaps] = data[start + gaps]
            start += len(block)
            yield block

    return with_gaps_restored()


def cleaned_stream(
    model: icacore.Model,
    recording: Recording,
    removed: Sequence[Removed],
    missing: Missing = "skip",
    *,
    whole: bool = True,
) -> SampleStream:
    """For a writer: the `whole` of `recording`, with nothing changed but the model's channels.

    Otherwise it is the signals alone, in which an incomplete sample is a row of NaN.
    """
    model, names = in_units(model, recording), recording.channel_names

    def blocks() -> Iterator[Matrix]:
        if whole:
            return cleaned_blocks(model, recording.data, removed, names, missing)
        exclude = [each.component for each in removed]
        return model.reconstruct_blocks(recording.data, exclude, names, missing)

    return SampleStream(
        blocks=blocks,
        n_samples=recording.n_samples,
        names=names or model.channel_names or channel_names(recording.n_channels),
        sample_rate=recording.sample_rate or model.sample_rate,
        key="data",
        recording=recording if whole else None,
    )


def sources_stream(
    model: icacore.Model, recording: Recording, missing: Missing = "skip"
) -> SampleStream:
    """For a writer: the sources that `model` finds in `recording`."""
    model = in_units(model, recording)
    return SampleStream(
        blocks=lambda: model.transform_blocks(recording.data, recording.channel_names, missing),
        n_samples=recording.n_samples,
        names=source_names(model.n_components),
        sample_rate=recording.sample_rate or model.sample_rate,
        key="sources",
    )
