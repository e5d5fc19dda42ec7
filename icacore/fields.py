"""What fields and options are declared with: bounded types, and validation with plain messages.

A *field* is a named setting of a separation, such as `n_components`; the fields are declared in
`icacore.spec`. An *option* belongs to one method, and is declared beside it. This module loads
neither NumPy nor any method, so that a command can print its help without waiting for them.
"""

import difflib
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, WrapValidator

from icacore.errors import InputError

ModelT = TypeVar("ModelT", bound=BaseModel)

DEFAULT_METHOD = "auto"


def _refuse_booleans(value: object) -> object:
    # A NumPy boolean can only exist if something else has loaded NumPy.
    numpy_boolean = getattr(sys.modules.get("numpy"), "bool_", bool)
    if isinstance(value, bool | numpy_boolean):
        raise ValueError("a number is needed, not true or false")
    return value


#: Without this, pydantic would read True as 1.
NotBoolean = BeforeValidator(_refuse_booleans)
Count = Annotated[int, Field(ge=1, le=2**31 - 1), NotBoolean]
Index = Annotated[int, Field(ge=0, le=2**63 - 1), NotBoolean]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), NotBoolean]


@dataclass(frozen=True)
class Shown:
    """How help and error messages show a field's value. It goes in the field's `Annotated`.

    Attributes:
        placeholder: Stands for the value after a flag, as HZ does in `--sample-rate HZ`. By
            default it follows from the field's type.
        example: A valid value as JSON, quoted to someone whose text was not JSON.
    """

    placeholder: str | None = None
    example: str | None = None


def one_error(advice: str) -> WrapValidator:
    """For the `Annotated` of a union: give `advice`, in place of an error for each alternative."""

    def validate(value: object, as_declared: Callable[[object], object]) -> object:
        try:
            return as_declared(value)
        except ValidationError:
            raise ValueError(advice) from None

    return WrapValidator(validate)


def validated(model: type[ModelT], given: Mapping[str, Any], *, code: str, noun: str) -> ModelT:
    """Make a pydantic model, or say in one sentence what is wrong with the first bad value.

    Args:
        model: The declarations.
        given: The values, by name.
        code: The code of the error.
        noun: What the message calls one of the values, such as "field".

    Raises:
        InputError: If a name is unknown, or a value is not valid.
    """
    try:
        return model.model_validate(dict(given))
    except ValidationError as failure:
        error = failure.errors()[0]
    place = ".".join(map(str, error["loc"]))
    reason = error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        raise InputError(code, f"There is no {noun} {place!r}. {hint(place, model.model_fields)}")
    if not place:
        raise InputError(code, f"{reason[0].upper()}{reason[1:]}.")
    value = repr(error["input"])[:80]
    raise InputError(
        code, f"The {noun} {place!r} cannot be {value}: {reason[0].lower()}{reason[1:]}."
    )


def hint(wrong: str, known: Iterable[str]) -> str:
    """What to tell someone who gave an unknown name: the nearest known one, and all the choices.

    Example:
        >>> hint("jaed", ["fobi", "jade"])
        "Did you mean 'jade'? The choices are fobi, jade."
    """
    names = list(known)
    if not names:
        return "It takes none."
    close = difflib.get_close_matches(wrong[:80].lower(), names, n=1)
    guess = f"Did you mean {close[0]!r}? " if close else ""
    return f"{guess}The choices are {', '.join(names)}."
