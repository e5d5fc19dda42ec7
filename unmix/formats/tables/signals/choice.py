"""Which channels are signals, by the file's types, by their names and by how they behave.

No channel is judged alone. An accelerometer is left out beside EEG, but a file of accelerometers is
signals. A column in steps is left out of a device's log, but not from a matrix of test signals.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import get_args

from icacore.arrays import RawData
from icacore.spec import ChannelType
from unmix.formats.selection import FittedChannels
from unmix.formats.tables.signals.behaviour import Behaviour, feels_gravity, shares_sources
from unmix.formats.tables.signals.names import (
    BIOSIGNALS,
    DERIVED,
    ELECTRODE,
    LABEL,
    SPARE,
    STATUS,
    TRIGGER,
    family_of,
    kinds_of,
    number_in,
    unit_in,
)

CLOCK, EVENTS = "is a time or a counter", "holds events"
_MOTION = "is a motion sensor beside other signals"
_BY_KIND = {
    TRIGGER: EVENTS,
    LABEL: "holds events or labels",
    STATUS: "is a battery or quality figure",
    DERIVED: "is a slow or a computed figure",
    SPARE: "is an auxiliary input",
    "motion": _MOTION,
}
_EVENT_REASONS = (EVENTS, _BY_KIND[LABEL], Behaviour.PULSES.value, Behaviour.STEPS.value)
_FITTED_TYPES = get_args(ChannelType)
#: Many programs give every channel one of these types, so a telling name counts for more.
_VAGUE_TYPES = ("", "signal", "eeg", SPARE)


@dataclass(frozen=True)
class Sorting:
    """The channels of a file, sorted into signals and the rest.

    Attributes:
        kinds: For each channel, as `names` defines them.
        units: For each channel, from the file or else from its name; or a blank.
        reasons: For each channel that is left out, why; worded to follow its name.
    """

    kinds: Sequence[str]
    units: Sequence[str]
    reasons: Mapping[int, str]

    def merit(
        self, group: Sequence[int], names: Sequence[str], model: FittedChannels | None
    ) -> tuple[int, ...]:
        """What makes the channels of one rate the main group, the most telling first."""
        wanted = {*((model and model.channel_names) or ())}
        return (
            sum(names[index] in wanted for index in group),
            len(group) > 1,
            sum(self.kinds[index] in BIOSIGNALS for index in group),
            len(group),
        )

    def fitted_types(self, chosen: Sequence[int]) -> list[str] | None:
        """The `channel_types` of a recording of these channels; None if none is known."""
        types = [kind if (kind := self.kinds[i]) in _FITTED_TYPES else "signal" for i in chosen]
        return None if set(types) <= {"signal"} else types

    def carried_type(self, index: int) -> str:
        """The `CarriedChannel.type` of a channel that is not fitted."""
        kind, reason = self.kinds[index], self.reasons.get(index)
        if reason == CLOCK or kind == "time":
            return "time"
        if reason in _EVENT_REASONS or kind == TRIGGER:
            return "stim"
        if reason == _MOTION:
            return "motion"
        return kind if kind in _FITTED_TYPES else "misc"


def sort_channels(
    names: Sequence[str],
    types: Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    behaviours: Mapping[int, Behaviour] | None = None,
    known: Mapping[int, str] | None = None,
    expected: FittedChannels | None = None,
) -> Sorting:
    """Sort a file's channels, which may have different rates and need not have been decoded.

    Args:
        names: For each channel, its name or a blank.
        types: For each channel, the file's own word, as in `CarriedChannel.type`, or a blank.
        units: For each channel, its unit or a blank.
        behaviours: From `behaviour_of`, for any channels that have been looked at.
        known: The reasons for channels that the reader leaves out in any case.
        expected: The model that the data is meant for. Its channels are kept.

    Example:
        >>> sort_channels(["Fz", "Cz", "AccX", "Status"]).reasons
        {3: 'holds events', 2: 'is a motion sensor beside other signals'}
    """
    kinds, units = described(names, types, units)
    known = known or {}
    found = Judge(names, kinds, types, behaviours or {}, known).reasons()
    return Sorting(kinds, units, {**known, **for_model(found, names, len(known), expected)})


def described(
    names: Sequence[str], types: Sequence[str] | None, units: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """The kind and the unit of each channel, by the file's word and by its name."""
    blanks = [""] * len(names)
    if not (any(names) or units):
        return list(types or blanks), blanks
    units = [unit or unit_in(name) for name, unit in zip(names, units or blanks, strict=True)]
    kinds = [
        kind if stated in _VAGUE_TYPES and kind and not (stated and kind == ELECTRODE) else stated
        for kind, stated in zip(kinds_of(names, units), types or blanks, strict=True)
    ]
    return kinds, units


def doubted(kinds: Sequence[str]) -> set[int]:
    """The channels whose names suggest that they are no signals."""
    return {index for index, kind in enumerate(kinds) if kind in (TRIGGER, LABEL, STATUS)}


def for_model(
    found: Mapping[int, str], names: Sequence[str], n_known: int, model: FittedChannels | None
) -> Mapping[int, str]:
    """The omissions that remain once a model has its channels.

    The model may have been fitted with `columns`, or by a release that left out only clocks.
    """
    if model is None:
        return found
    if any(names) and model.channel_names:
        # A name that was blank or repeated has been given a number.
        wanted = {*model.channel_names}
        numbered = {name.rstrip("_").rpartition("_")[0] for name in wanted - {*names}}
        return {
            index: reason
            for index, reason in found.items()
            if names[index] not in wanted and (names[index] or "channel") not in numbered
        }
    return {} if len(names) - n_known == model.n_channels else found


class Judge:
    """Applies the rules in turn, from the surest to the least sure.

    Args:
        names, types, behaviours, known: As for `sort_channels`.
        kinds: From `described`.
        is_log: Whether the table has the stamps or the packet counter of a device's log.
    """

    def __init__(
        self,
        names: Sequence[str],
        kinds: Sequence[str],
        types: Sequence[str] | None,
        behaviours: Mapping[int, Behaviour],
        known: Collection[int],
        is_log: bool = False,
    ) -> None:
        self._names, self._kinds, self._types = names, kinds, types
        self._behaviours = behaviours
        self._is_log = is_log
        self._left = [index for index in range(len(names)) if index not in known]
        self._found: dict[int, str] = {}

    def reasons(self, values: RawData | None = None) -> dict[int, str]:
        """Why each channel that is no signal is left out, apart from those already `known`.

        Args:
            values: Samples by columns, if the channels are a table in which they can be compared.
        """
        if self._types:
            stated = {TRIGGER: EVENTS, "time": CLOCK}
            self._omit({i: stated[self._types[i]] for i in self._left if self._types[i] in stated})
        if any(self._kinds):
            self._omit_unless_all(self._by_state())
            self._omit_unless_all(self._by_company())
        self._omit_unless_all(self._behaving(Behaviour.SPARSE, self._left))
        if self._is_log and values is not None and not any(self._names):
            self._omit(self._after_the_signals(values))
        self._omit(self._by_behaviour())
        mixed = () if values is None else self._part_of_the_mixture(values)
        return {index: reason for index, reason in self._found.items() if index not in mixed}

    def _part_of_the_mixture(self, values: RawData) -> set[int]:
        """In a table that no device wrote, the columns whose values speak against their omission.

        A "status" or a "battery" may be one more measurement, and a channel may hear only a source
        of spikes. A column that both its name and its behaviour condemn is not looked at again.
        """
        if self._is_log or self._types or self._has({*BIOSIGNALS, "motion"}):
            return set()
        return {
            index
            for index, reason in self._found.items()
            if reason != _MOTION
            and (not self._kinds[index] or self._behaviour(index) is Behaviour.LIVELY)
            and shares_sources(values, index, self._left)
        }

    def _omit(self, reasons: Mapping[int, str]) -> None:
        if reasons:
            self._found |= reasons
            self._left = [index for index in self._left if index not in reasons]

    def _omit_unless_all(self, reasons: Mapping[int, str]) -> None:
        if len(reasons) < len(self._left):
            self._omit(reasons)

    def _behaviour(self, index: int) -> Behaviour:
        return self._behaviours.get(index, Behaviour.UNKNOWN)

    def _behaving(self, behaviour: Behaviour, among: Sequence[int]) -> dict[int, str]:
        return {index: behaviour.value for index in among if self._behaviour(index) is behaviour}

    def _has(self, kinds: Collection[str]) -> bool:
        return any(self._kinds[index] in kinds for index in self._left)

    def _by_state(self) -> dict[int, str]:
        """Events and the device's state. Lively ones may be the subject, as impedances can be."""
        named = [index for index in self._left if self._kinds[index] in (TRIGGER, LABEL, STATUS)]
        lively = [index for index in named if self._behaviour(index) is Behaviour.LIVELY]
        are_few = len(lively) <= (len(self._left) - len(named)) / 2
        if are_few or self._has(BIOSIGNALS):
            lively = [index for index in lively if self._kinds[index] == LABEL]
        return {index: _BY_KIND[self._kinds[index]] for index in named if index not in lively}

    def _by_company(self) -> dict[int, str]:
        """What would be a signal in a file of its own kind, but not beside the others."""
        plain = [index for index in self._left if self._kinds[index] not in _BY_KIND]
        if self._has(BIOSIGNALS) or len(self._family(plain)) > 2:
            minor: tuple[str, ...] = ("motion", DERIVED, SPARE)
        else:
            minor = (DERIVED,) if self._has(["motion"]) else ()
        return {i: _BY_KIND[self._kinds[i]] for i in self._left if self._kinds[i] in minor}

    def _family(self, among: Sequence[int]) -> list[int]:
        """The largest set of channels that are named alike and numbered, if it has several."""
        families = {index: family_of(self._names[index]) for index in among if self._names[index]}
        for family, count in Counter(filter(None, families.values())).most_common(1):
            return [index for index in families if families[index] == family and count > 1]
        return []

    def _after_the_signals(self, values: RawData) -> dict[int, str]:
        """A log without names has its signals side by side, and its other sensors after them."""
        lively = [index for index in self._left if self._behaviour(index).is_restless]
        for index in lively[2:]:
            if {index - 1, index + 1, index + 2} <= {*lively} and feels_gravity(values, index):
                rest = {i: "follows the motion sensor" for i in lively if i > index + 2}
                return dict.fromkeys(range(index, index + 3), _MOTION) | rest
        alike = {*lively, *self._behaving(Behaviour.CONSTANT, self._left)}
        runs = groupby(range(len(self._names)), alike.__contains__)
        blocks = [[index for index in run if index in lively] for _, run in runs]
        main = max(blocks, key=len)
        if len(main) <= max(2, len(lively) / 2):
            return {}
        return {index: "stands apart from the signals" for index in lively if index > main[-1]}

    def _by_behaviour(self) -> dict[int, str]:
        """Columns that stand still beside lively ones. A dead or railed channel is kept."""
        lively = [index for index in self._left if self._behaviour(index).is_restless]
        if len(lively) == len(self._left) or len(lively) < 2:
            return {}
        family = self._family(lively)
        still = [
            index
            for index in self._left
            if not self._behaviour(index).is_restless and not self._is_channel(index, family)
        ]
        outside = [index for index in still if not lively[0] < index < lively[-1]]
        if not (self._is_log or self._found or self._has(BIOSIGNALS) or len(family) == len(lively)):
            return self._behaving(Behaviour.PULSES, outside)
        dead = self._behaving(Behaviour.CONSTANT, still)
        kept = {*dead} - {*outside} | {*self._completing(lively, dead)}
        return {index: self._behaviour(index).value for index in still if index not in kept}

    def _is_channel(self, index: int, family: list[int]) -> bool:
        """Whether a column that stands still is known to be a channel, or is named like the rest.

        Even so named, it is a trigger if it has pulses, or has steps and a number out of turn.
        """
        name, behaviour = self._names[index], self._behaviour(index)
        is_sibling = bool(family) and family_of(name) == family_of(self._names[family[0]])
        if self._kinds[index] in {*BIOSIGNALS, "resp", "audio"}:
            return True
        if not is_sibling or behaviour is Behaviour.PULSES:
            return False
        return behaviour is not Behaviour.STEPS or number_in(name) <= len(self._names)

    def _completing(self, lively: list[int], dead: Collection[int]) -> list[int]:
        """Nameless flat columns next to the signals, if they make up 4, 8, 16... channels."""
        span = range(lively[0], lively[-1] + 1)
        lacking = 2 ** (len(span) - 1).bit_length() - len(span)
        if any(self._names):
            return []
        for before in range(min(lacking, span.start), -1, -1):
            ends = [*range(span.start - before, span.start)]
            ends += range(span.stop, span.stop + lacking - before)
            if all(index in dead for index in ends):
                return ends
        return []
