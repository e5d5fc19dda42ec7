"""The requests that Swagger UI fills in. The first of each succeeds as it is."""

import math
from typing import Any

_SAMPLES = 120
_MIXING = [[1.0, 0.6], [0.4, 1.0]]
_UNMIXING = [[1.316, -0.789], [-0.526, 1.316]]


def _mixed_sample(time: int) -> list[float]:
    sine, sawtooth = math.sin(2 * math.pi * time / 24), (time * 3 % 7) / 3 - 1
    return [round(first * sine + second * sawtooth, 4) for first, second in _MIXING]


_DATA = [_mixed_sample(time) for time in range(_SAMPLES)]

JOB: dict[str, Any] = {
    "defaults": {"summary": "A sine and a sawtooth, mixed", "value": {"data": _DATA}},
    "options": {
        "summary": "The same, with a method and its options",
        "value": {
            "method": "fastica",
            "options": {"variant": "symmetric", "nonlinearity": "pow3"},
            "channel_names": ["left", "right"],
            "data": _DATA,
        },
    },
}
TRANSFORM: dict[str, Any] = {"batch": {"summary": "Three samples", "value": {"data": _DATA[:3]}}}
RECONSTRUCT: dict[str, Any] = {
    "batch": {"summary": "Without component 0", "value": {"exclude": [0], "data": _DATA[:3]}}
}
EVALUATE: dict[str, Any] = {
    "near": {
        "summary": "A rough inverse",
        "value": {"unmixing": _UNMIXING, "mixing": _MIXING},
    }
}
MODEL: dict[str, Any] = {
    "export": {
        "summary": "An exported model",
        "value": {"format_version": 1, "unmixing": _UNMIXING, "mixing": _MIXING, "mean": [0, 0]},
    },
    "job": {"summary": "A job's model: put in its id", "value": {"job_id": "0" * 32}},
}
