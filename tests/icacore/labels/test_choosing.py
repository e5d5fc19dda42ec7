"""Which components go, and the fields that describe the channels."""

import numpy as np
import pytest
from typer.core import TyperCommand

import icacore
from icacore import InputError, Spec, choose_components
from service.api.incoming.fields import decode_fields
from unmix.cli.flags import fields_from, flags_for
from unmix.formats import Limits


def stored(label, is_artefact):
    return {"label": label, "label_reason": label and "Seen.", "is_artefact": is_artefact}


COMPONENTS = [
    stored("eye", True),
    stored("brain", False),
    stored("line", True),
    stored(None, False),
    stored("eye", False),
]


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ({}, []),
        ({"remove": ""}, []),
        ({"remove": "artefacts"}, [0, 2]),
        ({"remove": "Artifacts"}, [0, 2]),
        ({"remove": "eye"}, [0, 4]),
        ({"remove": "line, eye"}, [0, 2, 4]),
        ({"remove": ["artefacts", "eye"], "exclude": np.array([3])}, [0, 2, 3, 4]),
        ({"exclude": 1}, [1]),
        ({"keep": [3, 1]}, [0, 2, 4]),
    ],
)
def test_what_is_chosen(choice, expected):
    assert list(choose_components(COMPONENTS, **choice)) == expected


@pytest.mark.parametrize(
    ("choice", "code", "words"),
    [
        ({"remove": "eyes"}, "invalid_parameter", "Did you mean 'eye'"),
        ({"remove": [0]}, "invalid_parameter", "in `exclude`"),
        ({"remove": "eye", "keep": [1]}, "invalid_parameter", "cannot go with `remove`"),
        ({"exclude": [0], "keep": [1]}, "invalid_parameter", "cannot go with `exclude`"),
        ({"keep": [5]}, "invalid_exclude", "`keep` holds 5, .* from 0 to 4"),
        ({"exclude": [-1]}, "invalid_exclude", "holds -1"),
        ({"exclude": [True]}, "invalid_exclude", "holds True"),
    ],
)
def test_a_bad_choice_is_explained(choice, code, words):
    with pytest.raises(InputError, match=words) as caught:
        choose_components(COMPONENTS, **choice)

    assert caught.value.code == code


def test_a_result_without_labels_is_cleaned_by_number_only():
    old = [{"kurtosis": 3.0}, {"kurtosis": 0.0}]

    assert list(choose_components(old, exclude=[1])) == [1]
    with pytest.raises(InputError, match="Fit the recording again"):
        choose_components(old, remove="artefacts")


def test_types_and_positions_are_read_from_text_and_from_arrays():
    texts = {"channel_types": "EEG,eog", "channel_positions": "[[0, 1, 0.5], null]"}
    flags = [f"--{name.replace('_', '-')}={text}" for name, text in texts.items()]
    parsed = TyperCommand("any", params=flags_for(Spec)).make_context("any", flags).params
    array = np.array([[0, 1, 0.5], [np.nan] * 3])
    expected = Spec.parse({"channel_types": ["eeg", "eog"], "channel_positions": array})

    assert expected.channel_positions == ((0, 1, 0.5), None)
    assert Spec.parse(fields_from(Spec, parsed)) == expected
    assert Spec.parse(decode_fields(texts.items(), Limits())) == expected
    assert Spec.parse({"channel_types": "eeg"}).channel_types == ("eeg",)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"channel_types": ["eeg", "eog"]}, "2 channel_types for 4 channels"),
        ({"channel_positions": [[0, 0, 1]]}, "1 channel_positions for 4 channels"),
        ({"references": {"eog": np.zeros(7)}}, r"shape \(7,\), but the data has 200"),
        ({"references": {"pulse": np.zeros(200)}}, '"eog" or "ecg"'),
    ],
)
def test_a_description_that_does_not_suit_the_data_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        icacore.separate(icacore.simulate(200).data, "fobi", **fields)
