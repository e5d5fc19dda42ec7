"""How a file was read, for a person to check before it is fitted."""

from typing import Any

import numpy as np

from unmix.formats import Recording

_MOST_RANGES = 1000


def describe(recording: Recording) -> dict[str, Any]:
    """All but the samples of a recording, in plain JSON types.

    What could identify a patient is left out: the file's header, the date, and the words of the
    annotations.

    Example:
        >>> described = describe(Recording(np.zeros((500, 2)), ["Fp1", "Cz"], 250, units="uV"))
        >>> described["duration"], described["channels"][1]
        (2.0, {'name': 'Cz', 'type': None, 'unit': 'uV', 'has_position': False})
    """
    unknown = [None] * recording.n_channels
    is_placed = (
        [False] * recording.n_channels
        if recording.positions is None
        else np.isfinite(recording.positions[:, 0]).tolist()
    )
    channels = zip(
        recording.channel_names or unknown,
        recording.channel_types or unknown,
        recording.units or unknown,
        is_placed,
        strict=True,
    )
    return {
        "format": recording.origin and recording.origin.format,
        "nearest_format": recording.nearest_format,
        "shape": {"samples": recording.n_samples, "channels": recording.n_channels},
        "sample_rate": recording.sample_rate,
        "duration": recording.duration,
        "channels": [
            {"name": name, "type": kind, "unit": unit or None, "has_position": has_position}
            for name, kind, unit, has_position in channels
        ],
        "left_out": [
            {
                "name": each.name or None,
                "column": each.index,
                "type": each.type,
                "unit": each.unit or None,
                "sample_rate": each.sample_rate or recording.sample_rate,
                "reason": each.reason,
            }
            for each in sorted(recording.carried, key=lambda each: each.index)
        ],
        "breaks": len(recording.segments),
        "segments": list(recording.segments[:_MOST_RANGES]),
        "annotations": len(recording.annotations),
        "bad_stretches": [list(each) for each in recording.bad_stretches[:_MOST_RANGES]],
        "warnings": [notice.to_dict() for notice in recording.notices],
    }
