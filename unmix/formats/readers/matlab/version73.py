"""MATLAB 7.3 files, which are HDF5 with MATLAB's classes as attributes.

HDF5 can point to other files, by links, external storage and virtual datasets, and can ask for
plug-ins. None of that is followed, and MATLAB writes none of it.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import product
from typing import Any

import h5py
import numpy as np

from icacore.arrays import RawData
from unmix.formats.content import CHUNK_BYTES, Content, as_file, assembled
from unmix.formats.limits import Limits
from unmix.formats.readers.matlab.values import KIND, Kind, Struct, Value, rows_of_text, unreal
from unmix.formats.readers.variables import UNREAD
from unmix.formats.wording import corrupt

_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical")
_KINDS: dict[str, Kind] = {"char": "text", "cell": "cell", "struct": "struct"}
_BUILT_IN_FILTERS = {
    h5py.h5z.FILTER_DEFLATE,
    h5py.h5z.FILTER_SHUFFLE,
    h5py.h5z.FILTER_FLETCHER32,
    h5py.h5z.FILTER_LZF,
}
_SLAB_BYTES, _LARGEST_CHUNK_BYTES = 8 * 2**20, 256 * 2**20
#: About what an open object takes. References may repeat, so a small file can ask for millions.
_BYTES_PER_OBJECT = 4096


class _Source:
    """The open file, and a count of what has been taken from it."""

    def __init__(self, file: Any, size: int, limits: Limits) -> None:
        self.file, self.limits, self._size, self._taken = file, limits, size, 0

    def take(self, size: int) -> None:
        self._taken += size
        self.limits.check_expansion(self._taken, self._size, "The decompressed variables")


@contextmanager
def variables(content: Content, limits: Limits) -> Iterator[Value]:
    """The variables as the fields of a struct. Arrays taken from it outlast the context."""
    with h5py.File(as_file(content), "r") as file:
        source = _Source(file, len(content), limits)
        names = [name for name in _members(file) if not name.startswith("#")]
        yield Struct({name: _Node(file[name], source) for name in names})


def _members(group: Any) -> list[str]:
    if any(not isinstance(group.get(name, getlink=True), h5py.HardLink) for name in group):
        raise corrupt(KIND, "a variable is a link to something else, which is never followed")
    return list(group)


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


class _Node(Value):
    """A dataset or a group. HDF5 lists the dimensions in the opposite order to MATLAB."""

    def __init__(self, node: Any, source: _Source) -> None:
        source.take(_BYTES_PER_OBJECT)
        self._node, self._source, self._class = node, source, _class_of(node)
        if isinstance(node, h5py.Group):
            if self._class in ("struct", ""):
                self.kind = "struct"
                columns = (node[name] for name in self._fields[:1])
                self.shape = next((c.shape[::-1] for c in columns if _is_column(c)), (1, 1))
            return
        _check_storage(node)
        is_plain = not self._class and node.dtype.kind in "iuf"
        if is_plain or self._class.startswith(_NUMERIC_CLASSES):
            self.kind = "numbers"
        else:
            self.kind = _KINDS.get(self._class, "other")
        if not node.attrs.get("MATLAB_empty", 0):  # An empty array holds its shape as its values.
            self.shape = node.shape[::-1] + (1,) * (2 - node.ndim)

    @cached_property
    def _fields(self) -> list[str]:
        return _members(self._node) if self.kind == "struct" and hasattr(self._node, "keys") else []

    def array(self) -> RawData:
        if self.kind not in ("numbers", "text"):
            return UNREAD
        if self.size == 0:
            return np.empty(self.shape) if self.kind == "numbers" else np.empty(0, str)
        if self._class == "logical" or self._node.dtype.kind not in "iuf":
            return unreal(self.shape, self._class != "logical")
        if self.kind == "numbers":
            return self._numbers().T.reshape(self.shape)
        if self.size > CHUNK_BYTES:
            return UNREAD
        text = self._numbers().astype("<u2").tobytes().decode("utf-16-le", "replace")
        return rows_of_text(text, self.shape[0])

    def _numbers(self) -> RawData:
        dataset = self._node
        self._source.take(dataset.nbytes)
        if dataset.nbytes <= _SLAB_BYTES:
            return np.asarray(dataset[()])
        pieces = ((slab, dataset[slab]) for slab in _slabs(dataset))
        return assembled(dataset.shape, dataset.dtype, pieces, self._source.limits)

    def cells(self) -> Sequence[Value]:
        return self._referred(self._node) if self.kind == "cell" and self.size else ()

    def field_names(self) -> Sequence[str]:
        return self._fields

    def column(self, name: str) -> Sequence[Value]:
        if name not in self._fields:
            return ()
        field = self._node[name]
        return self._referred(field) if _is_column(field) else [_Node(field, self._source)]

    def _referred(self, dataset: Any) -> list[Value]:
        _check_storage(dataset)
        if h5py.check_ref_dtype(dataset.dtype) is not h5py.Reference:
            raise corrupt(KIND, "a cell array holds no references")
        self._source.take(dataset.size * _BYTES_PER_OBJECT // 8)
        return [_Node(self._source.file[each], self._source) for each in dataset[()].ravel()]


def _is_column(node: Any) -> bool:
    """In an array of structs, a field is a list of references that has no class of its own."""
    return isinstance(node, h5py.Dataset) and node.dtype.hasobject and not _class_of(node)


def _check_storage(dataset: Any) -> None:
    settings = dataset.id.get_create_plist()
    if settings.get_external_count() or settings.get_layout() == h5py.h5d.VIRTUAL:
        raise corrupt(KIND, "a variable is stored in another file, which is never opened")
    if any(
        settings.get_filter(i)[0] not in _BUILT_IN_FILTERS for i in range(settings.get_nfilters())
    ):
        raise corrupt(KIND, "a variable is compressed in a way that MATLAB does not use")
    if dataset.chunks and math.prod(dataset.chunks) * dataset.dtype.itemsize > _LARGEST_CHUNK_BYTES:
        raise corrupt(KIND, "a variable is stored in implausibly large chunks")


def _slabs(dataset: Any) -> Iterator[tuple[slice, ...]]:
    """Boxes of whole chunks, so that none is decompressed twice, of a few megabytes each."""
    steps = list(dataset.chunks or (1,) * dataset.ndim)
    for axis in reversed(range(dataset.ndim)):
        room = max(1, _SLAB_BYTES // (math.prod(steps) * dataset.dtype.itemsize))
        steps[axis] = min(steps[axis] * room, dataset.shape[axis])
    cuts = (
        [slice(start, start + step) for start in range(0, length, step)]
        for length, step in zip(dataset.shape, steps, strict=True)
    )
    return product(*cuts)
