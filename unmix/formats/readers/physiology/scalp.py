"""The types and the positions of channels, from the many ways in which files state them."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from icacore.arrays import Matrix
from unmix.formats.recording import Recording

_HEAD_RADIUS = 0.095
_PLAUSIBLE_RADII = (0.04, 0.2)
_TYPES = {
    "eeg": r"eeg|scalp",
    "eog": r"[hv]?eog.*",
    "ecg": r"e[ck]g",
    "emg": r"emg",
    "ieeg": r"ieeg|seeg|ecog|dbs|lfp",
    "mag": r"(meg)?mag|meg",
    "grad": r"(meg)?(grad|planar|axial).*",
    "resp": r"resp.*",
    "motion": r"acc(el.*)?|gyro.*|mocap|motion",
    "audio": r"audio|sound",
    "stim": r"stim.*|(analog |digital )?trig.*|status|markers?|events?",
    "time": r"clock|time(stamp)?|counter",
    "misc": r"misc|aux.*|adc|dac|headloc.*|ref.+|gsr|eda|temp.*|impedance|battery",
}


def channel_type(word: str) -> str:
    """A file's word for what a channel measures, as a `Table` takes it; blank if unknown."""
    word = word.strip().lower()
    return next((kind for kind, words in _TYPES.items() if re.fullmatch(words, word)), "")


def is_voltage(unit: str) -> bool:
    """Whether a unit is the volt, or a part of one."""
    return re.fullmatch(r"(?i)[nuµμm]?v|(nano|micro|milli)?volts?", unit) is not None


def taken_for_eeg(recording: Recording) -> Recording:
    """For a format that is made for EEG: voltages of which nothing else is known are that."""
    kinds = recording.channel_types or ("signal",) * recording.n_channels
    units = recording.units or ("",) * recording.n_channels
    types = tuple(
        "eeg" if kind == "signal" and is_voltage(unit) else kind
        for kind, unit in zip(kinds, units, strict=True)
    )
    return replace(recording, channel_types=types)


def in_metres(points: ArrayLike) -> Matrix:
    """Points in metres, centimetres, millimetres or no unit, told apart by the size of a head.

    Files seldom state the unit. A point at the origin stands for one that is unknown.
    """
    scaled = np.array(points, dtype=float)
    with np.errstate(all="ignore"):
        radii = np.linalg.norm(scaled, axis=1)
    is_known = np.isfinite(radii) & (radii > 0)
    scaled[~is_known] = np.nan
    radius = float(np.median(radii[is_known])) if is_known.any() else 1.0
    least, most = _PLAUSIBLE_RADII
    units = (unit for unit in (1, 1e-2, 1e-3) if least < radius * unit < most)
    scaled *= next(units, _HEAD_RADIUS / radius)
    return scaled


def on_sphere(from_top: ArrayLike, from_right_ear: ArrayLike, radius: ArrayLike = 1.0) -> Matrix:
    """Points from two angles in degrees. The second turns towards the nose."""
    with np.errstate(all="ignore"):
        tilt, turn = np.radians(from_top), np.radians(from_right_ear)
        directions = [np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)]
        return in_metres((np.array(directions) * radius).T)
