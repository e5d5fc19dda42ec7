"""Types and positions from the channels' names, and from the spec."""

import numpy as np
import pytest

from icacore import Spec
from icacore.labels.electrodes import electrodes_in, position_of
from icacore.labels.layout import Layout

CAP = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]


def layout_of(names, **fields):
    return Layout.of(Spec.parse({"channel_names": names, **fields}), len(names))


def degrees(one, other):
    points = (position_of(*electrodes_in(name)) for name in (one, other))
    return np.degrees(np.arccos(np.dot(*points).clip(-1, 1)))


@pytest.mark.parametrize(
    ("names", "step"),
    [
        ("Nz Fpz AFz Fz FCz Cz CPz Pz POz Oz Iz", 22.5),
        ("T9 T7 C5 C3 C1 Cz C2 C4 C6 T8 T10", 22.5),
        ("Fpz Fp1 AF7 F7 FT7 T7 TP7 P7 PO7 O1 Oz O2 PO8 P8", 18),
        ("T7 T7h C5 C5h C3 C3h C1 C1h Cz", 11.25),
        ("Fz FFCz FCz FCCz Cz", 11.25),
        ("F7 F5 F3 F1 Fz F2 F4 F6 F8", None),
    ],
)
def test_each_arc_is_divided_into_equal_steps(names, step):
    steps = [degrees(*pair) for pair in zip(names.split(), names.split()[1:], strict=False)]

    np.testing.assert_allclose(steps, step or steps[0])


def test_a_map_has_the_nose_up_and_the_left_on_the_left():
    flat = layout_of(["Fpz", "T3", "Cz", "C4", "ECG"]).flattened()

    np.testing.assert_allclose(flat, [[0, 1], [-1, 0], [0, 0], [0.5, 0], [np.nan] * 2], atol=1e-9)


@pytest.mark.parametrize(
    "spelling", ["EEG {}-REF", "RAW_{}", "{}.", "EEG.{}", "{}-A1", "{}:M2", "eeg{}", "{} (uV)"]
)
def test_prefixes_suffixes_and_a_common_reference_are_passed_over(spelling):
    layout = layout_of([spelling.format(name) for name in CAP])

    np.testing.assert_allclose(layout.points, layout_of(CAP).points)
    assert set(layout.types) == {"eeg"}
    assert not layout.is_bipolar.any()


def test_a_bipolar_channel_is_drawn_between_its_electrodes():
    layout = layout_of(["Fz-Cz", "Cz-Pz", "Fp1-F7"])

    np.testing.assert_allclose(layout.flattened()[:2], [[0, 0.25], [0, -0.25]], atol=1e-6)


@pytest.mark.parametrize(
    "names",
    [
        ["C1", "C2", "C3", "C4"],
        ["A1", "A2", "A3", "A4"],
        ["T1", "T2", "P1", "P2"],
        ["M1", "M2", "M3"],
        ["V1", "V2", "V3"],
        ["O2", "CO2", "pressure", "flow"],
        [f"{bank}{number}" for bank in "ABCDEF" for number in range(1, 33)],
    ],
)
def test_names_that_only_resemble_standard_ones_say_nothing(names):
    layout = layout_of(names)

    assert set(layout.types) == {"signal"}
    assert not layout.is_placed.any()


def test_a_name_overrules_only_a_vague_type():
    names, stated = ["Fp1", "VEOG", "EKG", "EOG"], ["eeg", "eeg", "signal", "resp"]

    assert layout_of(names, channel_types=stated).types == ["eeg", "eog", "ecg", "resp"]
    assert layout_of(["I", "II", "aVF", "V1"]).types == ["ecg"] * 4
    assert layout_of(["I", "II", "III"], channel_types="emg").types == ["emg"] * 3


@pytest.mark.parametrize("unit", [1, 1000, 1e-200])
def test_positions_may_have_any_unit_and_origin(unit):
    standard = layout_of(CAP).points
    positions = unit * (0.09 * standard + [0, 0.01, 0.04])
    layout = layout_of([f"E{c}" for c in range(len(CAP))], channel_positions=positions)

    np.testing.assert_allclose(layout.points, standard, atol=1e-9)
