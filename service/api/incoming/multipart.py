"""`multipart/form-data`: the parts named `file` are the data, and the others are fields."""

import email.message
import email.utils
import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO, Any, cast

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from service.api.incoming.spool import Spool
from service.api.problems import Refusal, quoted
from unmix import formats

_MAX_FIELDS = _MAX_FILES = 4096
_MAX_FIELD_BYTES = 2**20
_WAY_OUT = "Send the data as the part `file`, as `curl -F file=@recording.csv` does."


@dataclass
class FilePart:
    """A part named `file`: the name that its sender gave it, if any, and its size in bytes."""

    filename: str
    size: int = 0


def is_form(content_type: str) -> bool:
    """Whether a Content-Type header announces `multipart/form-data`."""
    return parse_options_header(content_type)[0] == b"multipart/form-data"


def filename_in(disposition: bytes) -> str:
    """The file's name in a Content-Disposition header, or a blank.

    Example:
        >>> filename_in(b"attachment; filename=Zoe.edf; filename*=UTF-8''Zo%C3%AB.edf")
        'Zoë.edf'
    """
    message = email.message.Message()
    message["Content-Disposition"] = disposition.decode(errors="replace")
    try:
        parameters: list[tuple[str, Any]] = message.get_params([], "Content-Disposition")
        names = [value for name, value in parameters if name == "filename"]
        # The encoded form comes as a tuple, and is the exact one.
        exact = next((name for name in names if isinstance(name, tuple)), None)
        return email.utils.collapse_rfc2231_value(exact) if exact else next(iter(names), "")
    except (TypeError, ValueError):  # A name is a courtesy, and not worth a refusal.
        return ""


def pack_parts(parts: list[FilePart], contents: Spool, target: Spool) -> None:
    """Write the files that lie one after another in `contents` as one zip."""
    whole = contents.rewound()
    files = ((part.filename, cast(IO[bytes], _Next(whole, part.size))) for part in parts)
    formats.pack(files, cast(IO[bytes], target))


class _Next(io.RawIOBase):
    """The next `size` bytes of a file, as a file of their own."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file = file
        self._left = size

    def read(self, size: int = -1) -> bytes:
        chunk = self._file.read(self._left if size < 0 else min(size, self._left))
        self._left -= len(chunk)
        return chunk


def split_form(
    content_type: str, chunks: Iterable[bytes], file: Spool
) -> tuple[list[tuple[str, str]], list[FilePart]]:
    """Take a form apart as it is read, without holding its files in memory.

    Args:
        content_type: The header, which names the boundary between the parts.
        chunks: The body, not compressed.
        file: Where to write the parts named `file`, one after another.

    Returns:
        The names and values of the other parts, and then the files, each in their order.

    Raises:
        Refusal: If the form is malformed or cut short, has too many parts, or has no file.
    """
    boundary = parse_options_header(content_type)[1].get(b"boundary")
    if not boundary:
        raise _malformed("names no boundary in its Content-Type")
    form = _Form(file)
    try:
        parser = form.parser(boundary)
        for chunk in chunks:
            parser.write(chunk)
        parser.finalize()
    except FormParserError as error:
        raise _malformed(f"is malformed ({error})") from error
    return form.finish()


def _malformed(fault: str) -> Refusal:
    return Refusal(400, "invalid_multipart", f"The multipart body {fault}. {_WAY_OUT}")


class _Form:
    """The parser's callbacks. Starlette's own would accept a form that was cut short."""

    def __init__(self, file: Spool) -> None:
        self._file = file
        self._fields: list[tuple[str, bytearray]] = []
        self._field_bytes = 0
        self._header_name = self._header_value = b""
        self._part_name = self._filename = ""
        self._files: list[FilePart] = []
        self._has_ended = False

    def parser(self, boundary: bytes) -> MultipartParser:
        return MultipartParser(
            boundary,
            {
                "on_part_begin": self._begin_part,
                "on_header_field": self._extend_header_name,
                "on_header_value": self._extend_header_value,
                "on_header_end": self._end_header,
                "on_headers_finished": self._begin_content,
                "on_part_data": self._extend_content,
                "on_end": self._end,
            },
        )

    def finish(self) -> tuple[list[tuple[str, str]], list[FilePart]]:
        if not self._has_ended:
            raise _malformed("stops before its closing boundary")
        if not self._files:
            raise Refusal(422, "missing_data", f"The form has no part named `file`. {_WAY_OUT}")
        try:
            return [(name, value.decode()) for name, value in self._fields], self._files
        except UnicodeDecodeError as error:
            raise _malformed("has a field that is not UTF-8 text") from error

    def _begin_part(self) -> None:
        self._part_name = ""

    def _extend_header_name(self, data: bytes, start: int, end: int) -> None:
        self._header_name += data[start:end]

    def _extend_header_value(self, data: bytes, start: int, end: int) -> None:
        self._header_value += data[start:end]

    def _end_header(self) -> None:
        if self._header_name.lower() == b"content-disposition":
            options = parse_options_header(self._header_value)[1]
            self._part_name = options.get(b"name", b"").decode(errors="replace")
            self._filename = filename_in(self._header_value) if self._part_name == "file" else ""
        self._header_name = self._header_value = b""

    def _begin_content(self) -> None:
        if self._part_name != "file":
            self._fields.append((self._part_name, bytearray()))
            self._check_fields()
        elif len(self._files) >= _MAX_FILES:
            raise _malformed(f"passes the limit of {_MAX_FILES} files")
        else:
            self._files.append(FilePart(self._filename))

    def _extend_content(self, data: bytes, start: int, end: int) -> None:
        if self._part_name == "file":
            self._files[-1].size += self._file.write(data[start:end])
        else:
            self._fields[-1][1].extend(data[start:end])
            self._field_bytes += end - start
            self._check_fields()

    def _check_fields(self) -> None:
        if len(self._fields) > _MAX_FIELDS or self._field_bytes > _MAX_FIELD_BYTES:
            raise _malformed(
                f"passes the limit of {_MAX_FIELDS} fields or {_MAX_FIELD_BYTES:,} bytes of them, "
                f"at {quoted(self._part_name)}"
            )

    def _end(self) -> None:
        self._has_ended = True
