"""A zip as a `Folder`, and several files as a zip. Nothing is unpacked under its own name."""

import shutil
import stat
import zipfile
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from io import BytesIO
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO

from unmix.formats.content import CHUNK_BYTES, Content, as_file, chunks_of, expand, gunzipped
from unmix.formats.folder import Folder, Stored
from unmix.formats.limits import Limits
from unmix.formats.registry import unknown_format
from unmix.formats.wording import refusing_damage

Packable = str | PathLike[str] | IO[bytes] | bytes

KIND = "zip archive"
#: With bzip2 or LZMA, `zipfile` puts no bound on what a single read expands to.
_SAFE_COMPRESSION = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ENCRYPTED_FLAG = 1


def pack(files: Iterable[tuple[str, Packable]], target: IO[bytes]) -> None:
    """Write files as one uncompressed zip, which `parse` reads as one recording.

    The same files always give the same bytes, and none is held in memory.

    Args:
        files: Each file's name, with its path, its bytes, or the file itself, which is read from
            its start and left open. A name that repeats is numbered.
        target: Open for writing bytes. It is flushed and left open.

    Example:
        >>> import io
        >>> from unmix.formats import parse
        >>> target = io.BytesIO()
        >>> pack([("README", b"Two leads."), ("ecg.csv", b"I,II\\n1,5\\n4,2\\n3,3\\n")], target)
        >>> parse(target.getvalue()).recording().channel_names
        ('I', 'II')
    """
    with zipfile.ZipFile(target, "w") as archive:
        taken: set[str] = set()
        for name, file in files:
            member = zipfile.ZipInfo(unused_name(name, taken))
            taken.add(member.filename)
            with _stream(file) as stream, archive.open(member, "w", force_zip64=True) as packed:
                shutil.copyfileobj(stream, packed, CHUNK_BYTES)
    target.flush()


def _stream(file: Packable) -> AbstractContextManager[IO[bytes]]:
    if isinstance(file, str | PathLike):
        return Path(file).open("rb")
    if isinstance(file, bytes):
        return BytesIO(file)
    if file.seekable():
        file.seek(0)
    return nullcontext(file)


def unused_name(name: str, taken: Iterable[str]) -> str:
    """The name itself; or, if it is taken, the name in a numbered folder.

    A folder, unlike a changed name, leaves a header able to find the companions that follow it.
    """
    name, taken = name or "file", set(taken)
    choices = (f"{number}/{name}" if number > 1 else name for number in range(1, len(taken) + 2))
    return next(choice for choice in choices if choice not in taken)


def opened(content: Content, limits: Limits) -> zipfile.ZipFile:
    """The archive, once it is known to unpack within the limits.

    Raises:
        InputError: If it is damaged, locked, too large or compressed in an unsafe way.
    """
    with refusing_damage(KIND):
        archive = zipfile.ZipFile(as_file(content))
    members = archive.infolist()
    # zipfile reads no further than a member's stated size, so the statement can be trusted.
    size = sum(member.file_size for member in members)
    limits.check_expansion(size, len(content), "The unpacked archive")
    if any(member.flag_bits & _ENCRYPTED_FLAG for member in members):
        raise unknown_format("The archive is locked with a password")
    if any(member.compress_type not in _SAFE_COMPRESSION for member in members):
        raise unknown_format("The archive is compressed with other than deflate")
    return archive


def folder_of(archive: zipfile.ZipFile, limits: Limits) -> Folder:
    """The ordinary files of an archive: no folders, no links, and none that a system hides."""
    files, limits = {}, limits.shared_by(len(archive.infolist()))
    for member in archive.infolist():
        path = PurePosixPath(member.filename.replace("\\", "/"))
        is_hidden = "__MACOSX" in path.parts or path.name.startswith(".") or not path.name
        if not (is_hidden or member.is_dir() or stat.S_ISLNK(member.external_attr >> 16)):
            load = partial(_unpacked, archive, member, limits)
            files[str(path)] = Stored(partial(archive.open, member), load)
    return Folder(files, limits)


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo, limits: Limits) -> Content:
    with refusing_damage(KIND), archive.open(member) as stream:
        return gunzipped(expand(chunks_of(stream), limits, "The unpacked archive"), limits)
