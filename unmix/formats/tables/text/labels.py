"""The cells of a table that hold text, kept so that they can be carried and written back."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from icacore.arrays import Matrix
from unmix.formats.details import Annotation

Texts = NDArray[Any]

#: The heading of the column in which unmix writes a recording's annotations.
ANNOTATIONS = "annotations"
_MOST_WIDENED_BYTES = 16 * 2**20
_BETWEEN = " | "
_ANNOTATION = re.compile(r"(?:\{(.*?)\} )?(.*?)(?: \{(\d+(?:\.\d+)?) samples\})?", re.DOTALL)
_GUARD = re.compile(r"^'(?=\s*[=+\-@])")


class Labels:
    """Gathers the text of the columns of labels, and any stray text in the other columns."""

    def __init__(self) -> None:
        self._parts: dict[int, list[Texts]] = defaultdict(list)
        self._strays: dict[int, dict[int, str]] = defaultdict(dict)

    def extend(self, column: int, texts: NDArray[np.bytes_] | list[str]) -> None:
        """Take the next cells of a column of labels, as strings or in UTF-8."""
        part = np.array(texts, StringDType()) if isinstance(texts, list) else texts
        self._parts[column].append(part)

    def add_stray(self, column: int, row: int, text: str) -> None:
        """Take text from a column that was thought to be empty or to hold numbers."""
        self._strays[column][row] = text

    def columns(self, values: Matrix, wanted: Iterable[int]) -> dict[int, Texts]:
        """The `wanted` columns that hold any text. Numbers among stray text become text too."""
        texts = {column: _joined(parts) for column, parts in self._parts.items()}
        for column in {*wanted} & self._strays.keys():
            cells = np.full(len(values), "", StringDType())
            rows = np.flatnonzero(~np.isnan(values[:, column]))
            cells[rows] = [f"{number:.15g}" for number in values[rows, column]]
            cells[list(self._strays[column])] = list(self._strays[column].values())
            texts[column] = cells
        return texts


def _joined(parts: list[Texts]) -> Texts:
    """One array of strings. Widening ASCII is by far the quickest way, but takes more memory."""
    if all(part.dtype.kind == "S" for part in parts):
        size = sum(map(len, parts)) * max(part.itemsize for part in parts)
        if size <= _MOST_WIDENED_BYTES:
            texts = np.concatenate(parts)
            codes = texts.view(np.uint8)
            if codes.max() < 128:
                return codes.astype(np.uint32).view(f"U{texts.itemsize}")
    return np.concatenate([part.astype(StringDType(), copy=False) for part in parts])


def annotation_cell(annotations: Iterable[Annotation]) -> str:
    """The annotations that start in one row, as the text of a cell.

    Example:
        >>> annotation_cell([Annotation(9, 0, "S 1", "Stimulus"), Annotation(9, 250, "BAD_blink")])
        '{Stimulus} S 1 | BAD_blink {250 samples}'
    """
    return _BETWEEN.join(
        f"{{{each.kind}}} " * bool(each.kind)
        + each.text.replace(_BETWEEN, " || ")
        + f" {{{each.length:.12g} samples}}" * (each.length > 0)
        for each in annotations
    )


def annotations_in(cells: Texts) -> Iterator[Annotation]:
    """The annotations in a column that `annotation_cell` wrote."""
    for row in np.flatnonzero(cells != "").tolist():
        for part in _GUARD.sub("", str(cells[row])).split(_BETWEEN):
            if found := _ANNOTATION.fullmatch(part):
                text = found[2].replace(" || ", _BETWEEN)
                yield Annotation(row, float(found[3] or 0), text, found[1] or "")
