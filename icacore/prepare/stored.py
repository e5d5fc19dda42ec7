"""A `Prepared` as plain arrays, so that a job that is split over workers is prepared only once."""

import json
from dataclasses import replace

import numpy as np

from icacore.arrays import RawData
from icacore.errors import Notice
from icacore.prepare.baseline import Baseline, Knots
from icacore.prepare.mending import Mended
from icacore.prepare.samples import Samples
from icacore.prepare.whitening import Prepared
from icacore.stages import Output

_OF_THE_WHITENING = ("centre", "whitening", "loadings", "deviations")
_OF_THE_MENDING = ("steps", "stuck_channels", "given_up")


def to_output(prepared: Prepared) -> Output:
    """Everything that was found, without the recording itself."""
    samples = prepared.samples
    notices = json.dumps([notice.to_dict() for notice in prepared.notices])
    output: Output = {
        "exponents": samples.exponents,
        "segments": samples.segments,
        "spacing": np.array(samples.spacing),
        "rank": np.array(prepared.rank),
        "notices": np.frombuffer(notices.encode(), np.uint8),
    }
    output |= {name: getattr(prepared, name) for name in _OF_THE_WHITENING}
    output |= {name: np.array(getattr(prepared.mended, name), np.int64) for name in _OF_THE_MENDING}
    if samples.reasons is not None:
        output["reasons"] = samples.reasons
    if samples.baseline is not None:
        output |= {"coefficients": samples.baseline.coefficients, "level": samples.baseline.level}
    return output


def from_output(output: Output, data: RawData) -> Prepared:
    """Undo `to_output`, without reading `data`, which must be the same recording."""
    spacing = float(output["spacing"])
    samples = Samples(data, output["exponents"], output.get("reasons"), output["segments"], spacing)
    if "coefficients" in output:
        knots = Knots.spaced(samples.edges, spacing)
        samples = replace(
            samples, baseline=Baseline(knots, output["coefficients"], output["level"])
        )
    return Prepared(
        Mended(samples, *(tuple(output[name].tolist()) for name in _OF_THE_MENDING)),
        rank=int(output["rank"]),
        notices=tuple(map(Notice.from_dict, json.loads(output["notices"].tobytes()))),
        **{name: output[name] for name in _OF_THE_WHITENING},
    )
