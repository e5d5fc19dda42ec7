"""The field `details` of a saved recording: what it holds that is no field of a request."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.dtypes import StringDType
from pydantic import (
    BaseModel,
    ConfigDict,
    FiniteFloat,
    NonNegativeInt,
    PositiveFloat,
    ValidationError,
)

from icacore.errors import InputError
from unmix.formats.details import Annotation, CarriedChannel
from unmix.formats.selection import checked_names, checked_rate
from unmix.formats.tables.table import Table


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _Annotation(_Strict):
    start: FiniteFloat
    length: FiniteFloat = 0
    text: str
    kind: str = ""
    channels: tuple[str, ...] = ()


class _Carried(_Strict):
    name: str
    values: list[float | None] | list[str]
    reason: str
    index: NonNegativeInt
    sample_rate: PositiveFloat | None = None
    type: str = "misc"
    unit: str = ""
    position: tuple[float, float, float] | None = None
    is_marked_bad: bool = False


class _Details(_Strict):
    units: list[str] | None = None
    start_time: datetime | None = None
    segments: list[NonNegativeInt] = []
    segment_times: list[FiniteFloat] = []
    annotations: list[_Annotation] = []
    carried: list[_Carried] = []


def with_details(table: Table, given: Any, fields: Mapping[str, Any]) -> Table:
    """The table of a saved recording, with all else that was saved. Every column is a signal.

    The details go by the names and the rate among the file's other `fields`, which a request may
    replace.

    Raises:
        InputError: If `given` is not what `Recording.save` writes, or does not fit the table.
    """
    try:
        details = _Details.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise _invalid(f"{'.'.join(map(str, first['loc']))!r:.80}: {first['msg']}") from None
    n_samples, width = table.values.shape
    if details.units is not None and len(details.units) != width:
        raise _invalid(f"it has {len(details.units)} units for {width} channels")
    if any(each.sample_rate is None and len(each.values) != n_samples for each in details.carried):
        raise _invalid(f"a carried channel has no rate, and not {n_samples} values")
    names, rate = table.names, table.sample_rate
    with suppress(InputError):  # The fields are refused elsewhere, unless they are replaced.
        rate = checked_rate(fields.get("sample_rate"))
    with suppress(InputError):
        saved = checked_names(fields.get("channel_names"))
        names = names or (saved if len(saved) == width else None)
    return replace(
        table,
        names=names,
        sample_rate=rate,
        is_all_signals=True,
        may_hold_clocks=False,
        units=details.units,
        start_time=details.start_time,
        segments=details.segments,
        segment_times=details.segment_times,
        annotations=[Annotation(**dict(each)) for each in details.annotations],
        others=tuple(map(_channel, details.carried)),
    )


def _channel(saved: _Carried) -> CarriedChannel:
    is_text = bool(saved.values) and isinstance(saved.values[0], str)
    values = np.array(saved.values, StringDType() if is_text else np.float64)
    fields: dict[str, Any] = dict(saved) | {"values": values}
    return CarriedChannel(**fields)


def _invalid(cause: str) -> InputError:
    return InputError(
        "invalid_parameter",
        f"The field 'details' is not as `Recording.save` writes it ({cause}). Leave it out.",
    )
