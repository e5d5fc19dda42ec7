"""What each channel measures and where it is, from the spec or else from its name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Mask, Matrix
from icacore.labels.electrodes import electrodes_in, position_of
from icacore.numerics.linalg import unit_rows
from icacore.spec import Spec

#: The types of sensor that record the brain from outside the head.
HEAD_TYPES = ("eeg", "mag", "grad")
#: The types that a name may overrule, since many files call every channel EEG.
_VAGUE = ("signal", "eeg")
#: The first pattern that is found in a name, in capitals, gives the channel's type.
_TYPE_BY_NAME = {
    "eog": r"EOG|^(LOC|ROC|[IS]O[12]|LO[12])\b",
    "ecg": r"E[CK]G",
    "emg": r"EMG|^CHIN",
    "mag": r"^MEG",
    "eeg": r"EEG",
}
_ECG_LEAD = re.compile(r"(ML)?I{1,3}|AV[RLF]|(?P<chest>V[1-9XYZ])", re.IGNORECASE)
_FEWEST_FOR_A_SPHERE = 8
# A head is nearly round. Sensors that miss the best sphere by more are not on one.
_MOST_ROUGHNESS = 0.25


@dataclass(frozen=True)
class Layout:
    """The channels of a recording.

    Attributes:
        names: What a sentence calls each channel.
        types: A `ChannelType` for each.
        points: Shape (channels, 3): directions from the middle of the head; NaN if unknown.
        opposites: The same for the second electrode of a bipolar channel; NaN for any other.
    """

    names: Sequence[str]
    types: Sequence[str]
    points: Matrix
    opposites: Matrix

    @classmethod
    def of(cls, spec: Spec, n_channels: int) -> "Layout":
        """Take what the spec says, and fill in from the names what it leaves open."""
        names = spec.channel_names or [f"channel {c}" for c in range(n_channels)]
        stated = spec.channel_types or ("signal",)
        types = list[str](stated) * (n_channels // len(stated))
        points, opposites = np.full((2, n_channels, 3), np.nan)
        if spec.channel_names:
            types = [_type_of(name, kind) for name, kind in zip(names, types, strict=True)]
            leads = {c: lead for c, name in enumerate(names) if (lead := _ECG_LEAD.fullmatch(name))}
            # V1, V2, V3 alone may be any variables, and a lone I may be a current.
            if len(leads) > 1 and not all(lead["chest"] for lead in leads.values()):
                types = ["ecg" if c in leads and t in _VAGUE else t for c, t in enumerate(types)]
            for c, (first, *second) in _standard_channels(names, types).items():
                types[c], points[c] = "eeg", position_of(first)
                if second:
                    opposites[c] = position_of(second[0])
        if spec.channel_positions:
            given = _directions(np.array([p or [np.nan] * 3 for p in spec.channel_positions]))
            points = np.where(np.isnan(given), points, given)
        return cls(names, types, points, opposites)

    def are(self, *types: str) -> Mask:
        """Which channels have one of these types."""
        return np.isin(self.types, types)

    @cached_property
    def is_placed(self) -> Mask:
        """Which channels have a position."""
        return np.asarray(np.isfinite(self.points[:, 0]))

    @cached_property
    def is_bipolar(self) -> Mask:
        """Which channels are the difference between two named electrodes."""
        return np.asarray(np.isfinite(self.opposites[:, 0]))

    @cached_property
    def centres(self) -> Matrix:
        """`points`, but halfway between its electrodes for a bipolar channel."""
        return unit_rows(self.points + np.nan_to_num(self.opposites) * (1 - 1e-6))

    def record(self, field: Callable[[Matrix], Matrix]) -> Matrix:
        """What each channel would show of potentials on the scalp, apart from a common reference.

        Args:
            field: From points, of shape (channels, 3), to potentials, of shape (channels, any).
        """
        return field(self.points) - np.nan_to_num(field(self.opposites))

    def flattened(self) -> Matrix:
        """Shape (channels, 2): the head from above, with x to the right and y to the nose.

        The distance from the origin is the angle from the top of the head, with 1 for a right
        angle. A channel that is on no map of the scalp, such as an ECG, has NaN.
        """
        x, y, z = self.centres.T
        radii, bearings = np.arccos(z.clip(-1, 1)) / (np.pi / 2), np.arctan2(y, x)
        flat = np.column_stack([radii * np.cos(bearings), radii * np.sin(bearings)])
        return np.where(self.are(*HEAD_TYPES, "eog", "signal")[:, None], flat, np.nan)


def _type_of(name: str, stated: str) -> str:
    """The type that a name such as "VEOG" tells, unless a definite one is stated."""
    found = (kind for kind, pattern in _TYPE_BY_NAME.items() if re.search(pattern, name.upper()))
    return next(found, stated) if stated in _VAGUE else stated


def _standard_channels(names: Sequence[str], types: Sequence[str]) -> dict[int, list[str]]:
    """The one or two electrodes of each channel, if the names are those of the 10-20 system."""
    candidates = [c for c, kind in enumerate(types) if kind in _VAGUE]
    found = {c: each[:2] for c in candidates if (each := electrodes_in(names[c]))}
    # M1, M2 or C1, C2, C3 may just count the channels, and so may the A1 to D32 of a large cap.
    rows = {re.sub(r"\d", "", electrodes[0]) for electrodes in found.values()}
    is_telling = len(rows) > 2 or any(re.search("^FP|^AF|Z$", row) for row in rows)
    is_telling |= len(rows) == 2 and all(types[c] == "eeg" for c in found)
    if not is_telling or len(found) < len(candidates) / 3:
        return {}
    # In "Fp1-Cz", "Fp2-Cz" and so on, the second electrode is only the common reference.
    if len({tuple(electrodes[1:]) for electrodes in found.values()}) == 1:
        return {c: electrodes[:1] for c, electrodes in found.items()}
    return found


def _directions(points: Matrix) -> Matrix:
    """Positions as seen from the centre of the sphere that fits them best, or from the origin."""
    is_known = np.isfinite(points[:, 0]) & points.any(axis=1)  # Files put unknown ones at 0.
    if len(np.unique(points[is_known], axis=0)) < 2:
        return np.full_like(points, np.nan)
    points = np.where(is_known[:, None], points, np.nan) / np.abs(points[is_known]).max()
    known = points[is_known]
    if len(known) >= _FEWEST_FOR_A_SPHERE:
        design = np.column_stack([2 * known, np.ones(len(known))])
        solution, _, rank, _ = np.linalg.lstsq(design, np.square(known).sum(axis=1), rcond=0.02)
        radii = np.linalg.norm(known - solution[:3], axis=1)
        if rank == 4 and radii.std() < _MOST_ROUGHNESS * radii.mean():
            points = points - solution[:3]
    return unit_rows(points)
