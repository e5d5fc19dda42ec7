"""Applying a model to data in other units than it was fitted in, such as volts for microvolts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import icacore
from unmix.formats import Recording
from unmix.formats.writers.spelling import in_si


def ratio(unit: str, other: str) -> float:
    """How many of `other` make one `unit`. It is 1 unless both are known units of one quantity.

    Example:
        >>> round(ratio("mV", "µV")), round(ratio("T/m", "fT/cm") / 1e13), ratio("uV", "")
        (1000, 1, 1.0)
    """
    (size, quantity), (other_size, other_quantity) = in_si(unit), in_si(other)
    return size / other_size if quantity == other_quantity else 1.0


def with_units(recording: Recording, units: str | Sequence[str] | None) -> Recording:
    """The recording with the `units` that a caller states, if any. One may stand for all.

    Raises:
        InputError: If they are neither one nor as many as the channels.
    """
    if units is None:
        return recording
    return replace(recording, units=one_each(units, recording.n_channels))


def one_each(units: str | Sequence[str], n_channels: int) -> tuple[str, ...]:
    """A unit for each channel, from that or from one for all; or an `InputError`."""
    listed = (units,) if isinstance(units, str) else tuple(units)
    if len(listed) not in (1, n_channels):
        raise icacore.InputError(
            "channel_count",
            f"There are {len(listed)} units for {n_channels} channels. Give one for each channel "
            "that is used, or one for all.",
        )
    return listed * (n_channels // len(listed))


def converted(model: icacore.Model, units: Sequence[str]) -> icacore.Model:
    """The model that finds the same sources once its channels are in `units`."""
    factors = np.array(list(map(ratio, model.units or units, units)))
    return replace(model.rescaled(factors), units=tuple(units))


def in_units(model: icacore.Model, recording: Recording) -> icacore.Model:
    """The model for the units of `recording`, where both state theirs.

    Channels that do not match are left for the model to refuse.

    Raises:
        InputError: If the model does not suit the recording's sample rate.
    """
    model.check_rate(recording.sample_rate)
    return for_channels(model, recording.channel_names, recording.units)


def for_channels(
    model: icacore.Model, names: Sequence[str] | None, units: Sequence[str] | None
) -> icacore.Model:
    """As `in_units`, given only the names and the units of the channels."""
    if model.units is None or units is None:
        return model
    if names and model.channel_names and tuple(names) != model.channel_names:
        by_name = dict(zip(names, units, strict=True))
        units = tuple(by_name.get(name, "") for name in model.channel_names)
    return converted(model, units) if len(units) == model.n_channels else model
