"""`clean`: fit, label and subtract in one call, in this process."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import icacore
from icacore.errors import InputError
from icacore.labels.choosing import ARTEFACTS
from icacore.model.streaming import gather
from unmix import inputs, separation
from unmix.removal import (
    DEFAULT_CHOICE,
    Removed,
    check_choice,
    choose,
    cleaned_blocks,
    explain,
    model_of,
)
from unmix.units import in_units

log = logging.getLogger("unmix")


# These make defaults that read as the plain values, yet can be told from the same values given.
class _DefaultWord(str):
    pass


class _DefaultNumbers(tuple[int, ...]):
    pass


_ARTEFACTS, _NONE = _DefaultWord(ARTEFACTS), _DefaultNumbers()


@dataclass(frozen=True, eq=False)
class Cleaning:
    """What `clean` did. Printed, it says what was removed and why.

    Attributes:
        removed: The components that were taken out, each with its number, label and reason.
        model: The model that was applied, with its labels.
        result: The fit, with its sources and diagnostics. None if `clean` was given only a model,
            or a server's fit.
    """

    removed: tuple[Removed, ...]
    model: icacore.Model = field(repr=False)
    result: "icacore.Result | None"

    def __str__(self) -> str:
        return "\n".join(explain(self.removed, self.model))


def clean(
    data: Any,
    remove: str | Iterable[str] | None = _ARTEFACTS,
    exclude: Iterable[int] = _NONE,
    keep: Iterable[int] = _NONE,
    *,
    fit: Any = None,
    return_details: bool = False,
    **fields: Any,
) -> Any:
    """Remove artefacts from a recording, such as blinks, heartbeats and mains hum.

    The components are found, labelled and subtracted. All else is kept: other channels, slow
    waves, and the values of a sample that is incomplete. `data` itself is never changed.

    Args:
        data: Anything that `separate` takes.
        remove: "artefacts" for every component that is labelled as one with confidence; or labels,
            such as "eye,line". The default does not apply once `exclude` or `keep` is given.
        exclude: Components to remove, counting from 0. With `remove` given too, both are removed.
        keep: Instead of those two: remove all components but these.
        fit: An earlier fit to use in place of a new one: what `separate` returned, a model, or the
            path of a saved one. Numbers mean something only within one fit, so pass the fit in
            which you saw them.
        return_details: Return a `Cleaning` as well, which holds the fit and what was removed. The
            same is logged under "unmix", at the level INFO.
        **fields: Those of `separate`. With `fit`, only those that say how to read the data.

    Returns:
        The cleaned data as the kind of thing that was given: an array of the same shape, a data
        frame with its index and its other columns, a `Recording`, a `Raw` or an `Epochs`. For a
        path it is a `Recording`. With `return_details`, the pair of that and a `Cleaning`.

    Raises:
        InputError: If the data, a field or the choice of components cannot be used.
        OSError: If a file cannot be opened.

    Example:
        >>> import icacore, unmix
        >>> data = icacore.simulate(2000).data
        >>> cleaned, details = unmix.clean(data, exclude=[1], method="jade", return_details=True)
        >>> cleaned.shape, [each.component for each in details.removed]
        ((2000, 4), [1])
        >>> only_1 = unmix.clean(data, keep=[1], fit=details.result)
    """
    choice = _choice(remove=remove, exclude=exclude, keep=keep)
    check_choice(choice)
    if fit is None:
        monitor, references = (fields.pop(name, None) for name in ("monitor", "references"))
        align_to = separation.reference_of(fields.pop("align_to", None))
        spec = separation.spec_of(fields)
        recording = inputs.recording_of(data, fields)
        fit = separation.fit(recording, spec, monitor, references, align_to)
        model = model_of(fit)
    else:
        _check_only_reading(fields)
        model = model_of(fit)
        recording = inputs.recording_of(data, fields, model=model)
    details = Cleaning(
        choose(model, choice), model, fit if isinstance(fit, icacore.Result) else None
    )
    blocks = cleaned_blocks(
        in_units(model, recording), recording.data, details.removed, recording.channel_names
    )
    samples = gather(blocks, recording.n_samples)
    cleaned = inputs.like(data, recording, samples, fields.get("orientation"))
    # That nothing could be labelled is worth hearing even for one who did not ask.
    is_blind = choice.get("remove") and model.sample_rate is None
    log.log(logging.WARNING if is_blind else logging.INFO, "%s", details)
    return (cleaned, details) if return_details else cleaned


def _choice(**selectors: Any) -> dict[str, Any]:
    """Those that the caller gave. An iterator is listed, since the choice is looked at twice."""
    given = {
        name: list(value) if hasattr(value, "__next__") else value
        for name, value in selectors.items()
        if not isinstance(value, _DefaultWord | _DefaultNumbers)
        and (value is not None or name == "remove")
    }
    return given or DEFAULT_CHOICE


def _check_only_reading(fields: dict[str, Any]) -> None:
    """`missing` is let through, so that one set of keywords serves for the fit and for this."""
    if unused := [name for name in fields if name not in (*inputs.READING_FIELDS, "missing")]:
        raise InputError(
            "invalid_parameter",
            f"With `fit`, no new fit is made, so {unused[0]!r} would have no effect. Leave out one "
            f"of the two. The fields that still apply are {', '.join(inputs.READING_FIELDS)}.",
        )
