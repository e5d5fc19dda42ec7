"""Finding the recording among the named arrays of a .npz or MATLAB file."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.dtypes import StringDType

from icacore.arrays import RawData
from icacore.errors import InputError
from unmix.formats.limits import Limits
from unmix.formats.readers import epochs
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.wording import listed, quoted

Variables = Mapping[str, RawData]

MOST_VARIABLES = 10_000
#: Stands for a pickle, a sparse matrix or another object, so that a refusal can name it.
UNREAD = np.empty(0, dtype=object)

_RATE_NAME = re.compile(r"fs|sr|srate|sfreq|fsample|rate|sampl(e|ing)_?(rate|freq(uency)?)")
_LABELS_NAME = re.compile(r"((ch|chan|channel|column)_?)?(names|labels?)|channels|columns")
_NOT_REAL = {"b": "booleans", "U": "text", "S": "text", "M": "dates", "m": "durations"}
#: A matrix this many times smaller than another, such as a mixing matrix, is not the recording.
_CLEARLY_SMALLER = 20
_SMALL_MATRIX = 100


def table_of(array: RawData, what: str, selection: Selection) -> Table:
    """The table in a matrix, or in a vector of records with a field for each column.

    `what` is the subject of a refusal's sentence, such as "The array".

    Raises:
        InputError: If the array has another shape, or does not hold real numbers.
    """
    if array.dtype.names and array.ndim == 1:
        return _side_by_side({name: array[name] for name in array.dtype.names})
    check_real(array, what)
    if array.ndim == 1 and selection.is_one_sample(len(array)):
        return Table(array[None])
    if array.ndim != 2:
        raise InputError(
            "wrong_dimensions",
            f"{what} has shape {array.shape}, but two dimensions are needed, or three for epochs. "
            "Reshape it to samples by channels.",
        )
    return Table.of_array(array, selection)


def check_real(array: RawData, what: str) -> None:
    """Refuse an array that does not hold real numbers. `what` is as for `table_of`."""
    if array is UNREAD:
        raise InputError(
            "not_numeric",
            f"{what} holds objects (a pickle, cells, a table or a sparse matrix), which are never "
            "opened. Save it as a plain matrix of floats.",
        )
    if array.dtype.kind == "c":
        raise InputError(
            "complex_data",
            f"{what} holds complex numbers, and only real ones can be separated. "
            "Send the real and imaginary parts as channels of their own.",
        )
    if array.dtype.kind not in "iuf":
        held = _NOT_REAL.get(array.dtype.kind, "records")
        raise InputError("not_numeric", f"{what} holds {held}. Save it as floats or integers.")


def find_table(
    variables: Variables, selection: Selection, limits: Limits, usual: epochs.Axes = epochs.NUMPY
) -> Table:
    """The table in the chosen variable, with the rate and the names that are stored beside it.

    Without `selection.variable`, it is the one matrix that is clearly the largest. If there is no
    matrix, vectors of equal length are taken as the channels. An array of three dimensions holds
    epochs, and `usual` is the order of its axes that is customary in this kind of file.

    Raises:
        InputError: `ambiguous_variable`, with a list of the variables, if the choice is unclear.
    """
    name = selection.variable or _only_matrix(variables)
    if name is None:
        table = _side_by_side(_equal_vectors(variables))
    elif name in variables and variables[name].ndim == 3:
        array, what = variables[name], f"Variable {quoted(name)}"
        check_real(array, what)
        counts = {labels.size for labels in _named(variables, _LABELS_NAME)}
        table = epochs.table_of(array, what, selection, limits, usual, counts)
    elif name in variables:
        table = table_of(variables[name], f"Variable {quoted(name)}", selection)
    else:
        raise _unclear(f"The file has no variable {quoted(name)}", variables)
    names = table.names or _labels(variables, table.values.shape[1])
    return replace(table, names=names, sample_rate=stated_rate(variables))


def too_many_variables() -> InputError:
    """The refusal of a file with more than `MOST_VARIABLES`."""
    return InputError(
        "too_large",
        f"The file has more than {MOST_VARIABLES:,} variables, which is the limit. "
        "Save the recording alone, as one matrix.",
    )


def _is_numeric(array: RawData) -> bool:
    return array.dtype.kind in "iufc"


def _is_vector(array: RawData) -> bool:
    return array.size > 1 and array.size in array.shape and not array.dtype.names


def _only_matrix(variables: Variables) -> str | None:
    """The name of the one variable that could be the recording; None if there are only vectors."""
    sizes = {
        name: array.size * len(array.dtype.names or "_")
        for name, array in variables.items()
        if array.dtype.names or (_is_numeric(array) and array.size > 1)
    }
    if len(variables) == 1:
        return next(iter(variables))
    large = [name for name, size in sizes.items() if size * _CLEARLY_SMALLER > max(sizes.values())]
    matrices = [name for name in large if not _is_vector(variables[name])]
    # Beside something unread, a small matrix is likelier a parameter than the recording.
    has_unread = any(array is UNREAD for array in variables.values())
    if len(matrices) > 1 or (has_unread and all(sizes[name] < _SMALL_MATRIX for name in large)):
        raise _unclear("Several variables could be the recording", variables)
    return matrices[0] if matrices else None


def _equal_vectors(variables: Variables) -> Variables:
    vectors = {name: a.ravel() for name, a in variables.items() if _is_numeric(a) and _is_vector(a)}
    if len(vectors) < 2 or len({len(vector) for vector in vectors.values()}) > 1:
        raise _unclear("No variable is a matrix of numbers", variables)
    return vectors


def _side_by_side(vectors: Variables) -> Table:
    """Vectors as the columns of a table. One that is not real is refused only if it is chosen."""
    values = np.full((len(next(iter(vectors.values()))), len(vectors)), np.nan)
    ignored, faults, texts = {}, {}, {}
    for index, (name, vector) in enumerate(vectors.items()):
        try:
            values[:, index] = table_of(vector[:, None], quoted(name), Selection()).values[:, 0]
        except InputError as fault:
            faults[index] = fault
            if not _is_numeric(vector):
                ignored[index] = "holds dates or labels"
            if vector.ndim == 1 and vector.dtype.kind in _NOT_REAL:
                with suppress(TypeError, ValueError):  # Damage there should not cost the signals.
                    texts[index] = _as_text(vector)
    return Table(values, list(vectors), ignored, faults, texts=texts)


def _as_text(vector: RawData) -> RawData:
    """Labels, booleans or dates as strings. The cast would misread the other byte order."""
    return vector.astype(vector.dtype.newbyteorder("=")).astype(StringDType())


def _named(variables: Variables, pattern: re.Pattern[str]) -> list[RawData]:
    """The variables with such a name. Of a struct's field, only the last part counts."""
    return [a for name, a in variables.items() if pattern.fullmatch(name.split(".")[-1].lower())]


def stated_rate(variables: Variables) -> float | None:
    """The value of the scalars with names such as "fs", if there are any and they agree."""
    scalars = [a for a in _named(variables, _RATE_NAME) if a.size == 1 and a.dtype.kind in "iuf"]
    rates = {float(scalar.item()) for scalar in scalars}
    return rates.pop() if len(rates) == 1 and 0 < min(rates) < np.inf else None


def _labels(variables: Variables, width: int) -> list[str] | None:
    for array in _named(variables, _LABELS_NAME):
        if array.dtype.kind in "US" and array.size == width:
            codec = "utf-8" if array.dtype.kind == "S" else f"utf-32-{_byte_order(array)}"
            raw = (array.ravel()[index : index + 1].tobytes() for index in range(width))
            return [label.decode(codec, "replace").strip("\0 ") for label in raw]
    return None


def _byte_order(array: RawData) -> str:
    return "be" if array.dtype.str.startswith(">") else "le"


def _unclear(cause: str, variables: Variables) -> InputError:
    by_size = sorted(variables.items(), key=lambda item: -item[1].size)
    shapes = [f"{quoted(name)} {'(objects)' if a is UNREAD else a.shape}" for name, a in by_size]
    return InputError(
        "ambiguous_variable",
        f"{cause}. The file holds {listed(shapes) or 'no arrays'}. Set `variable` to the one "
        "that has samples by channels.",
    )
