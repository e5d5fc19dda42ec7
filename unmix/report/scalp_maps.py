"""A component's weights as a map of the head: a small PNG, which the page sets in an outline."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Indices, Matrix, Vector
from unmix.report.png import png_uri

_PIXELS, _SHADES, _FEWEST_SENSORS = 96, 8, 3
_NEGATIVE, _POSITIVE = (43, 110, 210), (222, 84, 38)
#: Two colours, at each of several opacities.
_PALETTE = np.array(
    [
        (*(_NEGATIVE if level < 0 else _POSITIVE), 255 * abs(level) // _SHADES)
        for level in range(-_SHADES, _SHADES + 1)
    ]
)
#: A map shows sensors of one kind: the first of these of which enough have a place.
_KINDS = (("eeg", "signal"), ("mag",), ("grad",))


@dataclass(frozen=True)
class ScalpMaps:
    """Draws any component's map.

    Attributes:
        channels: Those that the maps show.
        points: Their places as (x, y), with y to the nose, in a head of radius 1.
        spreading: Pixels by those channels: turns weights into the picture.
        is_signed: False for gradiometers, whose signs depend on how each is turned.
    """

    channels: Indices
    points: Matrix
    spreading: Matrix
    is_signed: bool

    @classmethod
    def of(
        cls, positions: Sequence[Sequence[float] | None] | None, types: Sequence[str], live: Indices
    ) -> "ScalpMaps | None":
        """From the diagnostics' `map_positions` and `channel_types`; None if too few have a place.

        Args:
            positions: For each channel.
            types: Likewise.
            live: The channels that were fitted. Another's weight of 0 would make a hole in a map.
        """
        for kind in _KINDS:
            channels = [c for c in live if positions and positions[c] and types[c] in kind]
            if positions and len(channels) >= _FEWEST_SENSORS:
                points = np.array([positions[c] for c in channels])
                # The outline is put round the lowest sensor.
                points = points / max(np.linalg.norm(points, axis=1).max() * 1.06, 1.1)
                return cls(np.array(channels), points, _spreading(points), kind != ("grad",))
        return None

    def image(self, weights: Vector) -> str:
        """The map of a column of the mixing matrix, as a data URI. It is clear where that is 0."""
        values = weights[self.channels] if self.is_signed else np.abs(weights[self.channels])
        picture = self.spreading @ (values / (np.abs(values).max() or 1))
        shades = np.rint(picture.clip(-1, 1) * _SHADES) + _SHADES
        return png_uri(shades.astype(np.uint8).reshape(_PIXELS, _PIXELS), _PALETTE)


def _spreading(points: Matrix) -> Matrix:
    """Smooth interpolation, which fades out far from any sensor and so invents nothing there."""
    steps = (np.arange(_PIXELS) + 0.5) * 2 / _PIXELS - 1
    pixels = np.stack(np.meshgrid(steps, -steps), axis=-1).reshape(-1, 2)

    def distances(places: Matrix) -> Matrix:
        return np.asarray(np.hypot(*(places[:, axis, None] - points[:, axis] for axis in (0, 1))))

    between = distances(points)
    nearest = np.where(between > 1e-3, between, np.inf).min(axis=1)
    reach = np.clip(2 * np.median(nearest), 0.1, 0.4)

    def likeness(apart: Matrix) -> Matrix:
        return np.asarray((1 + apart / reach) * np.exp(-apart / reach))

    inverse = np.linalg.inv(likeness(between) + 1e-3 * np.eye(len(points)))
    return np.asarray(likeness(distances(pixels)) @ inverse)
