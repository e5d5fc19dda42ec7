"""From whatever encoding a text has to UTF-8."""

import codecs
import re
from collections.abc import Iterator

from icacore import InputError
from service.formats.limits import Limits
from service.formats.source import CHUNK_BYTES, Content, expand
from service.formats.wording import refusing_damage

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_HEAD_BYTES = 4096


def as_utf8(content: Content, limits: Limits) -> Content:
    """The text in UTF-8, with no byte-order mark. Plain ASCII is not copied."""
    codec = _wide_or_marked(content[:_HEAD_BYTES])
    if codec is None:
        if _CONTROL.search(content[:_HEAD_BYTES]):
            raise unknown_format("The input is binary, in no format that is known here")
        if _is_utf8(content):
            return content
        codec = _code_page(content)
    with refusing_damage(f"{codec} text"):
        return expand(_recoded(content, codec), limits, "The decoded text")


def unknown_format(cause: str) -> InputError:
    return InputError(
        "unknown_format",
        f"{cause}. Send a text table, JSON, .npy, .npz, .mat, .xlsx, WAV, FLAC, EDF or BDF.",
    )


def _chunks(content: Content) -> Iterator[bytes]:
    return (content[start : start + CHUNK_BYTES] for start in range(0, len(content), CHUNK_BYTES))


def _wide_or_marked(head: bytes) -> str | None:
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    # Digits in UTF-16 leave every other byte zero.
    for codec, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if head[high::2].count(0) > 0.4 * len(head) and not _CONTROL.search(head[low::2]):
            return codec
    return None


def _is_utf8(content: Content) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in _chunks(content):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(content: Content) -> str:
    """A guess, which touches names only: digits are the same in every code page.

    Western text has a lone accent here and there, too little for statistics to go on. Other
    scripts come in runs.
    """
    lines = [line for line in content[: 16 * _HEAD_BYTES].splitlines() if not line.isascii()]
    text = b"\n".join(lines)
    if not re.search(rb"[\x80-\xff]{3}", text):
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(text, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _recoded(content: Content, codec: str) -> Iterator[bytes]:
    for text in codecs.iterdecode(_chunks(content), codec, errors="replace"):
        yield text.encode()
