"""A file whose channels have several rates: one group is fitted, and the others are carried."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from icacore.errors import Notice
from unmix.formats.details import CarriedChannel, retimed
from unmix.formats.limits import Limits
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables import columns
from unmix.formats.tables.signals import sort_channels
from unmix.formats.tables.table import Table


@dataclass(frozen=True)
class Group:
    """The channels of one rate, and the place of each among all the channels of the file."""

    table: Table
    places: Sequence[int]


def select(groups: Sequence[Group], selection: Selection, limits: Limits) -> Recording:
    """The group that `columns` or a model names; else the one with the most biosignals.

    Raises:
        InputError: `mixed_sample_rates` if `columns` reaches into several groups.
    """
    if len(groups) == 1:
        return groups[0].table.select(selection, limits)
    by_place = {
        place: name
        for group in groups
        for place, name in zip(group.places, group.table.names or (), strict=True)
    }
    stated = [by_place[place] for place in sorted(by_place)]
    names = columns.column_names(stated, len(stated), selection) or stated
    sorting = sort_channels(names)
    main = max(
        groups,
        key=lambda group: (
            sorting.merit(group.places, names, selection.expected),
            len(group.table.values),
        ),
    )
    if selection.columns is not None:
        chosen = columns.resolve(selection.columns, names, len(names))
        by_rate = {
            group.table.sample_rate or 0: places
            for group in groups
            if (places := [place for place in chosen if place in group.places])
        }
        columns.check_one_rate(by_rate, names)
        main = next(group for group in groups if chosen[0] in group.places)
        selection = replace(selection, columns=[main.places.index(place) for place in chosen])
    if selection.channel_names and len(selection.channel_names) == len(names):
        selection = replace(selection, channel_names=[names[place] for place in main.places])
    others = [
        channel
        for group in groups
        if group is not main
        for channel in carried_channels(group, f"has another rate ({group.table.sample_rate:g} Hz)")
    ]
    left_out = {each.index: each.reason for each in others if selection.columns is None}

    def warn(reasons: Mapping[int, str], _: columns.Names) -> tuple[Notice, ...]:
        placed = {main.places[column]: reason for column, reason in reasons.items()}
        return columns.ignored_notices(placed | left_out, names)

    recording = main.table.select(selection, limits, warn)
    carried = [replace(each, index=main.places[each.index]) for each in recording.carried]
    carried += retimed(others, main.table.sample_rate, selection.sample_rate)
    origin = recording.origin
    return replace(
        recording,
        carried=tuple(sorted(carried, key=lambda each: each.index)),
        origin=origin and replace(origin, indices=tuple(main.places[i] for i in origin.indices)),
    )


def carried_channels(group: Group, reason: str) -> list[CarriedChannel]:
    """The channels of a group that is not fitted, each at its own rate."""
    table = group.table
    return [
        CarriedChannel(
            table.names[column] if table.names else "",
            table.values[:, column],
            reason,
            place,
            table.sample_rate,
            (table.types[column] if table.types else "") or "misc",
            table.units[column] if table.units else "",
        )
        for column, place in enumerate(group.places)
    ]
