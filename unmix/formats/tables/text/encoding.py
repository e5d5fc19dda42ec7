"""From whatever encoding a text has to UTF-8."""

import codecs
import re
from collections.abc import Iterator

from icacore.errors import Notice
from unmix.formats.content import Content, chunks, expand
from unmix.formats.limits import Limits
from unmix.formats.registry import unknown_format
from unmix.formats.wording import refusing_damage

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
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_STRAY_BYTES = "unmix.stray_bytes"


def as_utf8(content: Content, limits: Limits) -> tuple[Content, tuple[Notice, ...]]:
    """The text in UTF-8 with no byte-order mark, and a warning if its encoding was a guess.

    Text that is already so is not copied.

    Raises:
        InputError: If the content is not text at all, or grows past the limits.
    """
    head = content[:_HEAD_BYTES]
    codec = _wide_or_marked(head)
    notices: tuple[Notice, ...] = ()
    if codec is None:
        if len(_CONTROL.findall(head.rstrip(b"\0") or head)) > len(head) / 100:
            raise unknown_format("The input is binary, in no format that is known here")
        if _is_utf8(content):
            return content, ()
        codec, notices = _code_page(content)
    with refusing_damage(f"{codec} text"):
        text = expand(_recoded(content, codec), limits, "The decoded text")
    if isinstance(text, bytes):
        text = _Recoded(text)
        text.codec = codec
    return text, notices


class _Recoded(bytes):
    """Text in UTF-8 that remembers the codec of its file."""

    codec: str


def encoding_of(text: Content) -> str:
    """The codec in which to write back a text from `as_utf8`. A large one is left in UTF-8."""
    return text.codec if isinstance(text, _Recoded) else "utf-8"


def _wide_or_marked(head: bytes) -> str | None:
    """The codec that a byte-order mark names, or UTF-16 without one; else None."""
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    # Digits in UTF-16 leave every other byte zero.
    for codec, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if head[high::2].count(0) > 0.4 * len(head) and not _CONTROL.search(head[low::2]):
            return codec
    return None


def _is_utf8(content: Content) -> bool:
    if all(chunk.isascii() for chunk in chunks(content)):
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in chunks(content):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(content: Content) -> tuple[str, tuple[Notice, ...]]:
    """Guess the encoding of text that is not valid UTF-8, with a notice if the guess is doubtful.

    A wrong guess touches names only, since digits are the same in every code page. Text that is
    mostly valid is UTF-8 with a few stray bytes. Western text has a lone accent here and there, too
    little for statistics to go on. Other scripts come in runs, which charset_normalizer can judge.
    """
    lines = [line for line in content[: 16 * _HEAD_BYTES].splitlines() if not line.isascii()]
    text = b"\n".join(lines)
    as_unicode = text.decode(errors="replace")
    if len(_NOT_ASCII.findall(as_unicode)) >= 2 * as_unicode.count("\ufffd"):
        return "utf-8", ()
    if not re.search(rb"[\x80-\xff]{2}", text):
        return "cp1252", ()
    codec = "cp1252"
    if re.search(rb"[\x80-\xff]{4}|[\x80-\xff]{3}.*[\x80-\xff]{3}", text):
        import charset_normalizer  # slow to import, and rarely needed

        best = charset_normalizer.from_bytes(text, cp_isolation=_CODE_PAGES).best()
        codec = best.encoding if best else codec
    message = (
        f"The text is not UTF-8, and was read as {codec}. The numbers do not depend on that; if "
        "the names look wrong, save the file as UTF-8 or set `channel_names`."
    )
    return codec, (Notice("guessed_encoding", message),)


def _recoded(content: Content, codec: str) -> Iterator[bytes]:
    errors = _STRAY_BYTES if codec.startswith("utf-8") else "replace"
    for text in codecs.iterdecode(chunks(content), codec, errors):
        yield text.encode()


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """A stray byte in UTF-8 is most often a letter typed in a Windows editor."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)
