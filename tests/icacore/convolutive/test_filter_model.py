"""A model with filters, against plain convolution; and its export."""

import base64
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icacore

RNG = np.random.default_rng(0)
MODEL = icacore.ConvolutiveModel(
    mean=np.array([1.0, -2.0, 3.0]),
    channel_names=("a", "b", "c"),
    sample_rate=8000,
    unmixing_filters=RNG.standard_normal((2, 3, 301)).astype(np.float32),
    mixing_filters=RNG.standard_normal((3, 2, 51)).astype(np.float32),
    scales=np.array([2.0, 3.0, 4.0]),
    source_scale=2.0,
)
DATA = RNG.standard_normal((10_000, 3))


def convolved(signal, filters):
    first = filters.shape[2] // 2
    outputs = [sum(map(np.convolve, signal.T, row)) for row in filters]
    return np.column_stack(outputs)[first : first + len(signal)]


@pytest.mark.parametrize("n", [1, 100, 151, 3796, 10_000])
def test_it_convolves_without_delay_however_the_rows_are_cut(n):
    data = DATA[:n]
    standard = convolved((data - MODEL.mean) / MODEL.scales, MODEL.unmixing_filters)
    unwanted = convolved(standard[:, 1:], MODEL.mixing_filters[:, 1:]) * MODEL.scales
    blocks = np.split(data, [1, 7, 2000, 2001])

    assert_allclose(MODEL.transform(data), 2 * standard, atol=1e-9)
    assert_array_equal(np.vstack(list(MODEL.transform_stream(blocks))), MODEL.transform(data))
    assert_allclose(np.vstack(list(MODEL.reconstruct_stream(blocks, [1]))), data - unwanted, 1e-7)
    assert_array_equal(MODEL.reconstruct(data), data)


def test_channels_are_matched_by_name_and_others_pass():
    shuffled = np.column_stack([DATA[:, ::-1], np.arange(len(DATA))])
    cleaned = MODEL.reconstruct(shuffled, [0], ["c", "b", "a", "count"])

    assert_allclose(cleaned[:, 2::-1], MODEL.reconstruct(DATA, [0]))
    assert_array_equal(cleaned[:, 3], shuffled[:, 3])


def test_a_gap_is_null_and_changes_nothing_beyond_the_reach():
    data = DATA.copy()
    data[5000, 1] = np.inf
    change = np.abs(MODEL.reconstruct(data, [0], missing="skip") - MODEL.reconstruct(DATA, [0]))

    assert np.flatnonzero(np.isnan(change).any(axis=1)).tolist() == [5000]
    assert np.abs(np.flatnonzero((change > 1e-9).any(axis=1)) - 5000).max() == MODEL.reach


def test_other_units_give_the_same_sources():
    factors = np.array([1e3, 1, 1e-6])

    assert_allclose(MODEL.rescaled(factors).transform(DATA * factors), MODEL.transform(DATA), 1e-7)


def test_the_export_says_its_kind_and_comes_back_exactly():
    export = json.loads(json.dumps(MODEL.to_dict()))
    again = icacore.Model.from_dict(export)

    assert (export["kind"], export["format_version"]) == ("convolutive", 2)
    assert again.to_dict() == export
    assert_array_equal(again.reconstruct(DATA, [0]), MODEL.reconstruct(DATA, [0]))
    assert icacore.Model(np.eye(1), np.eye(1), np.zeros(1)).to_dict()["format_version"] == 1


def packed(shape, values):
    return {"shape": shape, "float32": base64.b64encode(np.array(values, "<f4")).decode()}


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"kind": "neural"}, "kind"),
        ({"scales": [1, 1]}, "scales must hold 3"),
        ({"scales": [1, 1, 0]}, "greater than 0"),
        ({"unmixing_filters": packed([2, 3, 1], [0] * 5)}, "the 6 values"),
        ({"unmixing_filters": packed([2, 2, 1], [0] * 4)}, "3 inputs"),
        ({"unmixing_filters": packed([2, 3, 10**9], [0])}, "shape"),
        ({"mixing_filters": packed([3, 1, 1], [0] * 3)}, "2 inputs"),
        ({"mixing_filters": packed([3, 2, 1], [np.nan] * 6)}, "finite"),
        ({"mixing_filters": {"shape": [3, 2, 1], "float32": "é!"}}, "mixing_filters"),
    ],
)
def test_a_spoilt_export_is_refused(change, phrase):
    with pytest.raises(icacore.InputError, match=phrase) as refusal:
        icacore.Model.from_dict(MODEL.to_dict() | change)
    assert refusal.value.code == "invalid_model"


def test_a_result_is_no_export_and_says_where_one_is():
    with pytest.raises(icacore.InputError, match="--save-model"):
        icacore.Model.from_dict(icacore.separate(DATA[:50], "iva").to_dict())
