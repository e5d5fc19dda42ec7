"""A field is declared once. What derives from that, or lists the names again, agrees with it."""

import inspect
from typing import Annotated, Literal

import pytest
import typer
from pydantic import Field
from typer.core import TyperCommand

import icacore
import unmix
from icacore.fields import Index, Positive, one_error
from service.api.incoming import fields as incoming
from service.api.schemas.fields import TransformFields
from unmix import formats
from unmix.cli import app
from unmix.cli.flags import fields_from, flags_for
from unmix.client._requests import BatchKeywords, JobKeywords
from unmix.fields import FileFields, JobFields, ReadingFields, text_form


def defaults_of(function):
    return {name: each.default for name, each in inspect.signature(function).parameters.items()}


def declared_defaults():
    # A function's default for a mapping is None, since `{}` would be shared between calls.
    return dict(icacore.Spec()) | {"options": None}


def test_separate_has_each_field_with_its_default():
    listed = defaults_of(icacore.separate)
    for other in ("data", "references", "align_to", "monitor", "more_options"):
        del listed[other]

    assert listed == declared_defaults()


def test_the_two_separates_take_the_same_positional_arguments():
    ours, theirs = (list(defaults_of(each).items()) for each in (unmix.separate, icacore.separate))

    assert ours[:4] == theirs[:4]


def test_each_reading_field_reaches_the_readers():
    assert set(ReadingFields.model_fields) <= set(formats.Selection.field_names())


def test_the_estimator_has_only_fields_and_their_defaults():
    listed = defaults_of(icacore.ICA)
    listed["seed"] = listed.pop("random_state")

    assert listed == {name: declared_defaults()[name] for name in listed}


def test_the_client_has_a_keyword_for_each_field():
    assert set(JobKeywords.__annotations__) == set(JobFields.model_fields)
    assert set(BatchKeywords.__annotations__) == set(TransformFields.model_fields) - {"format"}


def test_a_batch_takes_the_fields_of_a_job_with_their_types():
    for name in TransformFields.model_fields.keys() - {"format"}:
        shared, declared = TransformFields.model_fields[name], JobFields.model_fields[name]
        assert shared.annotation == declared.annotation


@pytest.mark.parametrize("name", FileFields.model_fields)
def test_each_field_is_a_flag_with_its_description(name):
    flags = {each.name: each for each in typer.main.get_command(app).commands["separate"].params}

    assert flags[name].opts == [f"--{name.replace('_', '-')}"]
    assert flags[name].help.startswith(FileFields.model_fields[name].description.replace("`", ""))


def test_separate_documents_each_field():
    text = " ".join(icacore.separate.__doc__.split())

    for name, field in icacore.Spec.model_fields.items():
        assert f"{name}: {field.description}" in text


class Extended(icacore.Spec):
    cutoff: Annotated[Positive | Literal["auto"], one_error("give hertz or auto")] | None = Field(
        None, description="A number or a word."
    )
    breaks: tuple[Index, ...] | None = Field(None, description="A list of numbers.")
    mend: bool | None = Field(None, description="On, off or left open.")


@pytest.mark.parametrize(
    ("flag", "query", "name", "value"),
    [
        ("--cutoff=1.5", "1.5", "cutoff", 1.5),
        ("--cutoff=auto", "auto", "cutoff", "auto"),
        ("--breaks=10, 20", "10,20", "breaks", (10, 20)),
        ("--breaks=[10]", "[10]", "breaks", (10,)),
        ("--breaks=", "", "breaks", ()),
        ("--mend", "true", "mend", True),
        ("--no-mend", "false", "mend", False),
    ],
)
def test_a_declaration_alone_makes_a_flag_and_a_query_field(flag, query, name, value, monkeypatch):
    monkeypatch.setitem(incoming._FORMS, name, text_form(Extended.model_fields[name]))
    parsed = TyperCommand("any", params=flags_for(Extended)).make_context("any", [flag]).params
    expected = Extended.parse({name: value})

    assert getattr(expected, name) == value
    assert Extended.parse(fields_from(Extended, parsed)) == expected
    assert Extended.parse(incoming.decode_fields([(name, query)], formats.Limits())) == expected


def test_a_union_is_refused_in_one_sentence():
    with pytest.raises(icacore.InputError, match="'cutoff' cannot be 'x': give hertz or auto"):
        Extended.parse({"cutoff": "x"})
