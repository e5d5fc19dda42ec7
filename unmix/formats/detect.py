"""Recognising a format from the first bytes, and handing the input to its reader."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from unmix.formats.limits import Limits
from unmix.formats.readers import archive, audio, edf, json_matrix, json_tables, json_text, mat, npy
from unmix.formats.recording import Recording, Selection
from unmix.formats.source import Body, Content, Source
from unmix.formats.tables.text import reader
from unmix.formats.tables.text.encoding import as_utf8, unknown_format

Reader = Callable[..., Recording]

_HEAD_BYTES = 1024
_READERS: list[tuple[bytes, Reader]] = [
    (re.escape(npy.MAGIC), npy.read),
    (rb"PK(\x03\x04|\x05\x06)", archive.read),
    (rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91|fLaC", audio.read),
    (rb"\xffBIOSEMI|0 {7}[^\n]{160}([ \d]\d\D[ \d]\d\D[ \dy]{2}){2}", edf.read),
    (rb"MATLAB \d\.\d MAT-file|.{124}(\x00[\x01\x02]IM|[\x01\x02]\x00MI)", mat.read),
]
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an Excel 97 or password-protected workbook. Save it as .xlsx or CSV",
    rb"\x89HDF": "an HDF5 file. Save the matrix as .npy, or from MATLAB with save(..., '-v7')",
    rb"[\0\x0a\x14\x1e\x28\x32]\0{3}...\0...\0[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]": (
        "a MATLAB 4 file. Save it again with save(..., '-v7')"
    ),
    rb"PAR1\x15": "a Parquet file",
    rb"%PDF-": "a PDF document",
    rb"OggS\0|ID3[\2-\4]|\0...ftyp": "compressed sound or video. Convert it to WAV or FLAC",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": "compressed with other than gzip",
    rb"\x80[\x02-\x05]": "a pickle, which is never opened",
    rb"\s*<(\?xml|!DOCTYPE|!doctype|html)": "XML or HTML",
}
#: "[Header]" and "[s],[mV]" open text tables. A comment above a brace is a mistake in JSON.
_JSON = re.compile(
    rb"\s*+(?:(?://|#|/\*|```).*+\s*+)*+\{"
    rb'|\s*+\[\s*+(?:[\[\]{"]|[-\d][-+.\deE]*+\s*+(?:,|\]\s*+\Z)|null|true|false|NaN|\Z)'
)


@dataclass(frozen=True)
class Upload:
    """An input whose format is known. `fields` are those that JSON carries beside `data`."""

    _read: Callable[[Selection], Recording]
    fields: dict[str, Any] = field(default_factory=dict)

    def recording(self, selection: Selection | None = None) -> Recording:
        return self._read(selection or Selection())


def parse(body: Body, limits: Limits | None = None) -> Upload:
    """Recognise a body or a file, in any format and perhaps gzipped."""
    limits = limits or Limits()
    source = Source.of(body, limits)
    head = source.content[:_HEAD_BYTES]
    for signature, read in _READERS:
        if re.match(signature, head, re.DOTALL):
            return Upload(partial(read, source, limits=limits))
    for signature, description in _FOREIGN.items():
        if re.match(signature, head, re.DOTALL):
            raise unknown_format(f"The input is {description}")
    return _parse_text(source.content, limits)


def _parse_text(content: Content, limits: Limits) -> Upload:
    text, notices = as_utf8(content, limits)
    fields: dict[str, Any] = {}
    read_table = partial(reader.read_table, text, limits=limits)
    if _JSON.match(text[: 64 * _HEAD_BYTES]):
        fields, data = json_matrix.split(text, limits)
        read_table = partial(json_tables.table_of, data)

    def read(selection: Selection) -> Recording:
        recording = read_table(selection).select(selection, limits)
        return replace(recording, notices=notices + recording.notices)

    return Upload(read, fields)


def load_json(body: Body, limits: Limits | None = None) -> Any:
    """A JSON body that is not a recording, as Python objects."""
    limits = limits or Limits()
    text, _ = as_utf8(Source.of(body, limits).content, limits)
    return json_text.load(text[:], limits)
