import json

import numpy as np
import pandas as pd
import pytest

import icacore
from tests.support.mixtures import BASE

NAMES = ["Fp1", "Fp2", "Cz", "Oz"]
DATA = BASE.data * [1, 1e-6, 1e6, 1] + [0, 0, 0, 50]


@pytest.fixture(scope="module")
def result():
    return icacore.separate(DATA, "fastica", channel_names=NAMES, sample_rate=250)


@pytest.mark.parametrize(
    ("data", "fields"),
    [
        (DATA, {}),
        (DATA, {"n_components": 2}),
        (DATA, {"max_iter": 1}),
        (np.column_stack([DATA, DATA[:, 0]]), {}),
    ],
)
def test_reconstruction_with_nothing_excluded_gives_the_input(data, fields):
    model = icacore.separate(data, "fastica", **fields).model

    assert np.array_equal(model.reconstruct(data), data)


def test_reconstruction_removes_the_excluded_components_alone(result):
    remaining = result.model.transform(result.model.reconstruct(DATA, exclude=[0, 3, 3]))

    assert remaining == pytest.approx(result.sources * [0, 1, 1, 0], abs=1e-9)


@pytest.mark.parametrize("exclude", [[4], [-1], [1.0], [True], "0"])
def test_a_component_that_does_not_exist_is_refused(result, exclude):
    with pytest.raises(icacore.InputError, match="from 0 to 3"):
        result.model.reconstruct_blocks(DATA, exclude=exclude)


def test_one_row_gives_the_same_sources_before_and_after_export(result):
    imported = icacore.Model.from_dict(json.loads(json.dumps(result.model.to_dict())))

    assert (imported.channel_names, imported.sample_rate) == (tuple(NAMES), 250)
    for model in (result.model, imported):
        assert model.transform(DATA[7:8]) == pytest.approx(result.sources[7:8], abs=1e-12)
        assert model.transform(DATA[7]) == pytest.approx(result.sources[7:8], abs=1e-12)


def test_named_channels_are_matched_by_name(result):
    frame = pd.DataFrame(DATA, columns=NAMES)[NAMES[::-1]].assign(trigger=np.nan)
    cleaned = result.model.reconstruct(frame, exclude=[1])

    assert result.model.transform(frame) == pytest.approx(result.sources, abs=1e-12)
    assert cleaned[:, 3::-1] == pytest.approx(result.model.reconstruct(DATA, exclude=[1]))
    assert np.isnan(cleaned[:, 4]).all()


@pytest.mark.parametrize(
    ("columns", "names", "phrase"),
    [
        ([0, 1, 3], ["Fp1", "Fp2", "Oz"], "lacks .* 'Cz'"),
        ([0, 1, 2], None, "has 3 channel"),
        ([0, 1, 2, 3, 3], [*NAMES, "Oz"], "More than one channel is named 'Oz'"),
    ],
)
def test_channels_that_do_not_fit_are_refused(result, columns, names, phrase):
    with pytest.raises(icacore.InputError, match=phrase):
        result.model.transform(DATA[:, columns], channel_names=names)


def test_a_gap_is_refused_or_left_as_nan(result):
    data = DATA[:5].copy()
    data[2, 1] = np.inf
    with pytest.raises(icacore.InputError, match="sample 2, channel 1"):
        result.model.transform_blocks(data)

    assert np.isnan(result.model.transform(data, missing="skip")).sum(axis=1).tolist() == [
        0,
        0,
        4,
        0,
        0,
    ]


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"format_version": 3}, "newer_format"),
        ({"format_version": None}, "invalid_model"),
        ({"mean": [0, 0, 0]}, "invalid_model"),
        ({"mean": [0, 0, 0, "1"]}, "invalid_model"),
        ({"mean": [0, 0, 0, float("nan")]}, "invalid_model"),
        ({"mixing": [[1.0]]}, "invalid_model"),
        ({"channel_names": ["a"]}, "invalid_model"),
    ],
)
def test_a_bad_export_is_refused(result, change, code):
    with pytest.raises(icacore.InputError) as caught:
        icacore.Model.from_dict({**result.model.to_dict(), **change})

    assert caught.value.code == code


@pytest.mark.parametrize("container", [np.array, pd.Index])
def test_names_may_be_an_array_or_the_columns_of_a_frame(result, container):
    data, names = DATA[:5, ::-1].copy(), container(NAMES[::-1])

    assert result.model.transform(data, names) == pytest.approx(result.sources[:5], abs=1e-12)
    data[2, 1] = np.nan
    with pytest.raises(icacore.InputError, match=r"channel 1 \('Cz'\)"):
        result.model.transform(data, names)


@pytest.mark.parametrize("sample", [[None, 1, 2, 3], np.ma.masked_equal([0, 1, 2, 3], 1)])
def test_a_gap_in_a_lone_sample_is_a_gap(result, sample):
    assert np.isnan(result.model.transform(sample, missing="skip")).tolist() == [[True] * 4]


def test_a_list_of_masked_rows_keeps_its_gaps(result):
    rows = list(np.ma.masked_equal([[0, 1, 2, 3], [4, 5, 6, 7]], 1))

    assert np.isnan(result.model.transform(rows, missing="skip")[:, 0]).tolist() == [True, False]


def test_a_column_that_the_model_does_not_use_is_not_blamed_for_a_gap(result):
    data = np.column_stack([np.full(5, np.nan), DATA[:5]])
    data[3, 2] = np.nan

    with pytest.raises(icacore.InputError, match=r"^1 value.* sample 3, channel 2 "):
        result.model.transform(data, ["trigger", *NAMES])
