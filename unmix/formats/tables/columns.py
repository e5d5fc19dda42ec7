"""The `columns` and `channel_names` of a request, applied to the columns of a file."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from icacore.checks import check_shape
from icacore.errors import InputError, Notice
from unmix.formats.limits import Limits
from unmix.formats.selection import Selection
from unmix.formats.wording import column_title, listed, quoted

Names = Sequence[str] | None

#: More than any device has; it only bounds the message for a table that is absurdly wide.
_MOST_EXPLAINED = 500
_INDEX_OR_RANGE = re.compile(r"([0-9]{1,9})(?:\s*[-–]\s*([0-9]{1,9}))?")


def column_names(own: Names, width: int, selection: Selection) -> Names:
    """The request's names where it has one for every column, else the file's own."""
    given = selection.channel_names
    return given if given is not None and len(given) == width else own


def resolve(columns: int | str | Sequence[int | str], names: Names, width: int) -> list[int]:
    """The indices that a request's `columns` stands for, in the order given.

    Args:
        columns: Names, indices from 0, and inclusive ranges such as "1-8"; as a list, or as one
            text with commas. A name is matched exactly, or failing that in any case.
        names: The name of each column of the file, if it has any.
        width: The number of columns in the file.

    Raises:
        InputError: `invalid_columns` if an item matches no column or several, or one is repeated.

    Example:
        >>> resolve("cz, 0-1", ["Fp1", "Fp2", "Cz"], 3)
        [2, 0, 1]
    """
    chosen: dict[int, None] = {}
    for item in [columns] if isinstance(columns, int | str) else columns:
        for token in _tokens(str(item), names):
            for index in _indices(token, names, width):
                if index in chosen:
                    raise _invalid(f"lists {column_title(index, names)} twice", names, width)
                chosen[index] = None
    if not chosen:
        raise _invalid("is empty", names, width)
    return list(chosen)


def _tokens(item: str, names: Names) -> list[str]:
    """An item split at its commas, unless the whole of it is a column's name."""
    if names and item in names:
        return [item]
    return [token.strip() for token in item.split(",") if token.strip()]


def _indices(token: str, names: Names, width: int) -> Sequence[int]:
    span = _INDEX_OR_RANGE.fullmatch(token)
    if span and int(span[1]) <= int(span[2] or span[1]) < width:
        return range(int(span[1]), int(span[2] or span[1]) + 1)
    for spelling in (str, str.casefold):
        matches = [i for i, name in enumerate(names or ()) if spelling(name) == spelling(token)]
        if len(matches) > 1:
            raise _invalid(f"has {quoted(token)}, the name of several columns", names, width)
        if matches:
            return matches
    raise _invalid(f"has {quoted(token)}, which matches no column", names, width)


def _invalid(cause: str, names: Names, width: int) -> InputError:
    known = f", or the names {listed([quoted(name) for name in names])}" if names else ""
    return InputError(
        "invalid_columns",
        f"`columns` {cause}. Use indices or rising ranges within 0-{width - 1}{known}.",
    )


def chosen_names(names: Names, chosen: list[int], selection: Selection) -> tuple[str, ...] | None:
    """One name for each chosen column. A file's blank and repeated names are made distinct.

    `names` comes from `column_names`. A request may name every column of the file, or only the
    chosen ones.

    Raises:
        InputError: If the request's names match neither count.
    """
    given = selection.channel_names
    if given is None:
        return _distinct([names[index] for index in chosen]) if names else None
    if names is given:
        return tuple(given[index] for index in chosen)
    if len(given) != len(chosen):
        raise InputError(
            "invalid_channel_names",
            f"`channel_names` has {len(given)} names, but the data has {len(chosen)} channels. "
            "Give one name for each channel.",
        )
    return tuple(given)


def _distinct(names: list[str]) -> tuple[str, ...] | None:
    if not any(names):
        return None
    counts = Counter(names)
    distinct = []
    for position, name in enumerate(names):
        if not name or counts[name] > 1:
            name = f"{name or 'channel'}_{position}"
            while name in counts:
                name += "_"
        distinct.append(name)
    return tuple(distinct)


def check_count(n_samples: int, n_channels: int, limits: Limits) -> None:
    """Refuse more channels than the limit, and suggest `orientation` if that would explain them."""
    if n_channels <= limits.max_channels:
        return
    if n_samples < n_channels:
        check_shape(n_samples, n_channels)  # the likelier fault is the orientation
    raise InputError(
        "too_many_channels",
        f"The data has {n_channels:,} channels, past the limit of {limits.max_channels:,}. "
        "Choose fewer with `columns`, or raise UNMIX_MAX_CHANNELS.",
    )


def check_one_rate(by_rate: Mapping[float, Sequence[int]], names: Names) -> None:
    """Refuse as `mixed_sample_rates` if the chosen columns, listed by their rates, have several."""
    if len(by_rate) > 1:
        groups = "; ".join(
            f"{rate:g} Hz for {listed([column_title(index, names) for index in group])}"
            for rate, group in by_rate.items()
        )
        raise InputError(
            "mixed_sample_rates",
            f"The channels have several sample rates: {groups}. "
            "Set `columns` to channels of one rate.",
        )


def _explained(reasons: Mapping[int, str], names: Names) -> list[str]:
    """A phrase for each reason, with all the columns that it applies to."""
    titles = defaultdict(list)
    for index in sorted(reasons)[:_MOST_EXPLAINED]:
        titles[reasons[index]].append(column_title(index, names))
    phrases = [
        f"{'each of ' * (len(group) > 1)}{', '.join(group)} {reason}"
        for reason, group in titles.items()
    ]
    more = len(reasons) - _MOST_EXPLAINED
    return phrases + [f"and {more:,} more"] * (more > 0)


def ignored_notices(reasons: Mapping[int, str], names: Names) -> tuple[Notice, ...]:
    """The warning that lists the columns left out; or nothing."""
    if not reasons:
        return ()
    ignored = ", ".join(_explained(reasons, names))
    message = f"Not treated as signals: {ignored}. Set `columns` to choose the channels yourself."
    return (Notice("ignored_columns", message),)


def no_signals(reasons: Mapping[int, str], names: Names) -> InputError:
    """The refusal of a table whose every column was left out, with the reason for each."""
    return InputError(
        "no_signals",
        f"The data has no signal: {'; '.join(_explained(reasons, names))}. "
        "Send a recording with a column of numbers for each channel.",
    )
