"""FieldTrip's raw data (Oostenveld et al. 2011): trials of channels by samples, of any lengths.

The trials of a time-locked struct, which are one array of trials by channels by samples, are read
too. If the trials are several and alike, `Origin.header["epochs"]` is {"length", "tmin"}.
"""

import math
from collections.abc import Iterator
from itertools import accumulate, chain
from typing import Any

import numpy as np

from icacore.arrays import Matrix, RawData
from icacore.numerics.large_arrays import row_blocks
from unmix.formats.content import stacked
from unmix.formats.details import Origin
from unmix.formats.limits import Limits
from unmix.formats.readers.matlab.values import Value
from unmix.formats.readers.physiology import scalp
from unmix.formats.readers.variables import check_real
from unmix.formats.tables.table import Table
from unmix.formats.wording import corrupt, empty

_KIND = "FieldTrip struct"
#: The systems of coordinates whose x points to the nose and y to the left.
_NOSE_ALONG_X = ("ctf", "4d", "bti", "eeglab", "als", "yokogawa")


def is_dataset(struct: Value) -> bool:
    """Whether a struct has trials, and names for their channels."""
    fields = set(struct.field_names())
    if struct.size != 1 or not {"trial", "label"} <= fields or not {"time", "fsample"} & fields:
        return False
    return struct["trial"].kind == "cell" or struct["dimord"].text() == "rpt_chan_time"


def table_of(dataset: Value, limits: Limits) -> Table:
    """The trials end to end, each as a segment.

    Raises:
        InputError: If a trial does not have a row of real numbers for each label.
    """
    names = dataset["label"].texts()
    values, lengths = _joined(dataset["trial"], len(names), limits)
    times = next(iter(dataset["time"].cells()), dataset["time"]).array().ravel()
    rate = _rate(dataset["fsample"].number(), times)
    header: dict[str, Any] = {}
    if len(lengths) > 1 and len(set(lengths)) == 1:
        header["epochs"] = {"length": lengths[0], "tmin": float(times[0]) if len(times) else 0.0}
    by_sensor = dict.fromkeys(dataset["elec"]["label"].texts(), "eeg")
    by_sensor |= dict.fromkeys(dataset["grad"]["label"].texts(), "meg")
    kinds = _by_name(dataset, "chantype", names)
    kinds = [kind or by_sensor.get(name, "") for kind, name in zip(kinds, names, strict=True)]
    return Table(
        values,
        names,
        {i: "is a reference sensor" for i, kind in enumerate(kinds) if kind.startswith("ref")},
        sample_rate=rate,
        types=[scalp.channel_type(kind) for kind in kinds],
        units=_by_name(dataset, "chanunit", names),
        positions=_positions(dataset, names),
        segments=list(accumulate(lengths[:-1])),
        segment_times=_segment_times(dataset["sampleinfo"], lengths, rate),
        origin=Origin("FieldTrip", "set", header=header),
    )


def _joined(trial: Value, width: int, limits: Limits) -> tuple[RawData, list[int]]:
    """Samples by channels, and the length of each trial. One trial is decoded at a time."""
    is_cell = trial.kind == "cell"
    trials = (
        (cell.array() for cell in trial.cells() if cell.size) if is_cell else iter(trial.array())
    )
    first = next(trials, None)
    if first is None:
        raise empty(f"The {_KIND} has no trials")
    lengths: list[int] = []

    def blocks() -> Iterator[RawData]:
        for each in chain([first], trials):
            check_real(each, "A trial")
            if each.ndim != 2 or len(each) != width:
                raise corrupt(
                    _KIND, f"it has {width} labels, but a trial of the shape {each.shape}"
                )
            lengths.append(each.shape[1])
            yield from row_blocks(each.T)

    dtype = np.float32 if first.dtype.str[1:] == "f4" else np.float64
    return stacked(blocks(), width, dtype, limits), lengths


def _rate(stated: float, times: RawData) -> float | None:
    """FieldTrip itself goes by the times, and leaves `fsample` stale if it resamples by them."""
    span = float(times[-1]) - float(times[0]) if len(times) > 1 else 0
    if not 0 < span < math.inf:
        return stated if 0 < stated < math.inf else None
    measured = (len(times) - 1) / span
    return stated if math.isclose(stated, measured, rel_tol=1e-2) else float(f"{measured:.9g}")


def _by_name(dataset: Value, field: str, names: list[str]) -> list[str]:
    """What the header or the sensors say of each channel. They may list other channels too."""
    known: dict[str, str] = {}
    for part in (dataset["hdr"], dataset["elec"], dataset["grad"]):
        pairs = zip(part["label"].texts(), part[field].texts(), strict=False)
        known |= {name: word for name, word in pairs if word != "unknown"}
    return [known.get(name, "") for name in names]


def _positions(dataset: Value, names: list[str]) -> Matrix:
    known: dict[str, Matrix] = {}
    for sensors in (dataset["elec"], dataset["grad"]):
        labels = sensors["label"].texts()
        fields = (sensors[field] for field in ("chanpos", "elecpos", "pnt"))
        found = next(
            (f for f in fields if f.kind == "numbers" and f.shape == (len(labels), 3)), None
        )
        if found is not None:
            points = scalp.in_metres(np.real(found.array()))
            if _has_nose_along_x(sensors, labels, points):
                points = np.column_stack([-points[:, 1], points[:, 0], points[:, 2]])
            known |= zip(labels, points, strict=True)
    return np.array([known.get(name, np.full(3, np.nan)) for name in names])


def _has_nose_along_x(sensors: Value, labels: list[str], points: Matrix) -> bool:
    """The system is often unstated, and then electrodes on the forehead show it."""
    if system := sensors["coordsys"].text().lower():
        return system.startswith(_NOSE_ALONG_X)
    is_frontal = [label.lower() in ("fp1", "fp2", "fpz", "afz", "fz", "nz") for label in labels]
    x, y, _ = np.nansum(points[np.array(is_frontal, bool)], axis=0)
    return bool(x > abs(y))


def _segment_times(sampleinfo: Value, lengths: list[int], rate: float | None) -> list[float]:
    """`sampleinfo` has each trial's first and last sample in the original recording."""
    if rate is None or sampleinfo.kind != "numbers" or sampleinfo.shape != (len(lengths), 2):
        return []
    first, last = np.real(sampleinfo.array()).astype(float).T
    is_in_order = np.all(first[1:] > last[:-1]) and np.array_equal(last - first + 1, lengths)
    return ((first[1:] - first[0]) / rate).tolist() if is_in_order else []
