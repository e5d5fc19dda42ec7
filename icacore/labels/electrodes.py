"""Where the electrodes of the 10-20, 10-10 and 10-5 systems lie on a round head.

The systems divide arcs between landmarks into equal steps (Oostenveld and Praamstra, 2001), so a
position follows from the name. Here Cz is at the top of a sphere of radius 1, and Fpz, T7, Oz and
T8 are on its equator. x points to the right ear, y to the nose and z up.
"""

import math
import re

import numpy as np

from icacore.arrays import Vector

#: A tenth of the arc from nose to nape, and a twentieth of the equator.
_STEP_DOWN, _STEP_ROUND = math.radians(22.5), math.radians(18)
#: How many steps each row lies in front of the one from ear to ear.
_ROWS = {
    "N": 5, "NFP": 4.5, "FP": 4, "AFP": 3.5, "AF": 3, "AFF": 2.5, "F": 2, "FFC": 1.5, "FFT": 1.5,
    "FC": 1, "FT": 1, "FCC": 0.5, "FTT": 0.5, "C": 0, "T": 0, "CCP": -0.5, "TTP": -0.5, "CP": -1,
    "TP": -1, "CPP": -1.5, "TPP": -1.5, "P": -2, "PPO": -2.5, "PO": -3, "POO": -3.5, "O": -4,
    "OI": -4.5, "I": -5,
}  # fmt: skip
#: The ear lobes and the mastoids are not on the grid, and are put at the nearest point that is.
_ALIASES = {
    "T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "T1": "FT9", "T2": "FT10", "A1": "T9",
    "A2": "T10", "M1": "TP9", "M2": "TP10", "O9": "I1", "O10": "I2",
}  # fmt: skip
_NAME = re.compile(r"([A-Z]{1,3}?)(Z|10|[1-9])(H?)")


def electrodes_in(channel_name: str) -> list[str]:
    """The standard electrodes that a channel's name mentions, in capitals and by today's names.

    Example:
        >>> [electrodes_in(name) for name in ("EEG T3-REF", "RAW_AF7", "Fc5.", "Fp1-F7", "Pulse")]
        [['T7'], ['AF7'], ['FC5'], ['FP1', 'F7'], []]
    """
    words = re.findall(r"[A-Z0-9]+", channel_name.upper().replace("EEG", " "))
    names = (_ALIASES.get(word, word) for word in words)
    return [name for name in names if (parts := _NAME.fullmatch(name)) and parts[1] in _ROWS]


def position_of(electrode: str) -> Vector:
    """The point on the sphere of a name that `electrodes_in` gave.

    Example:
        >>> position_of("C4").round(2).tolist()
        [0.71, 0.0, 0.71]
    """
    parts = _NAME.fullmatch(electrode)
    assert parts is not None
    row, number = _ROWS[parts[1]], 0 if parts[2] == "Z" else int(parts[2])
    # Odd numbers are on the left. "h" is half a step nearer to the midline.
    side, steps = -1 if number % 2 else 1, math.ceil(number / 2) - 0.5 * bool(parts[3] and number)
    if abs(row) >= 4:  # These rows run along the equator, or under it.
        round_by = side * steps * _STEP_ROUND
        return _point(abs(row) * _STEP_DOWN, round_by if row > 0 else math.pi - round_by)
    bearing = side * (5 - row) * _STEP_ROUND
    if steps >= 4:
        return _point(steps * _STEP_DOWN, bearing)
    return _along_row(_point(row * _STEP_DOWN, 0), _point(math.pi / 2, bearing), steps / 4)


def _point(from_top: float, from_nose: float) -> Vector:
    across = math.sin(from_top)
    return np.array(
        [across * math.sin(from_nose), across * math.cos(from_nose), math.cos(from_top)]
    )


def _along_row(middle: Vector, end: Vector, fraction: float) -> Vector:
    """A row is the circle through its point on the midline and its two ends on the equator."""
    axis = np.cross(end - middle, [1.0, 0, 0])
    centre = axis * (axis @ middle) / (axis @ axis)
    first, last = middle - centre, end - centre
    angle = math.acos(first @ last / (first @ first))
    between = math.sin((1 - fraction) * angle) * first + math.sin(fraction * angle) * last
    point: Vector = centre + between / math.sin(angle)
    return point
