"""Named objects in a folder or wherever fsspec reaches. Each is whole once it is written."""

import errno
import os
import secrets
import shutil
import socket
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from itertools import chain, takewhile
from pathlib import Path
from typing import IO, Any, cast

import fsspec

from workers.errors import StartupError
from workers.settings import Settings
from workers.storage.store_errors import expecting_object, not_removed, note_progress
from workers.storage.store_errors import log as log

#: What is left free on a local disk, unless that is more than a twentieth of it.
_RESERVE_BYTES = 64 * 2**20
#: The size of the parts in which a remote object is sent and fetched.
_PART_BYTES = 16 * 2**20
#: A task may add a file while its job's folder is being removed.
_REMOVAL_TRIES = 3
#: Enough for the files and folders of ten jobs at once.
_MOST_FLUSHES = 64


class Store(ABC):
    """A place for objects with names such as `jobs/<id>/input.npy`.

    The methods raise whatever the file system or its client does, so call them inside
    `reaching_store`.

    Attributes:
        place: A text that only processes with the same store have. It may hold a password.
        has_links: Whether `link` can be expected to take no room.
    """

    place: str
    has_links = False

    @abstractmethod
    def write(self, name: str, chunks: Iterable[bytes]) -> None:
        """Create or replace an object, and wait until it would survive a power cut.

        A reader never sees a part of it, even if this fails.
        """

    def write_new(self, objects: Mapping[str, Iterable[bytes]]) -> None:
        """Create several objects in order, by name, and wait until all would survive a power cut.

        This is quicker than `write`, but any of them may be short until it has returned.
        """
        for name, chunks in objects.items():
            self.write(name, chunks)

    def link(self, name: str, new_name: str) -> None:
        """Give an object a second name, by copying it if need be. Either may then be removed."""
        self.check_room(self.size(name))
        with self.open(name) as file:
            self.write(new_name, iter(lambda: file.read(_PART_BYTES), b""))

    @abstractmethod
    def read(self, name: str) -> bytes:
        """The whole of an object. Raises `NotFound` if there is none of that name."""

    @abstractmethod
    def size(self, name: str) -> int:
        """An object's length in bytes. Raises `NotFound` if there is none of that name."""

    @abstractmethod
    def open(self, name: str) -> IO[bytes]:
        """Open an object for reading. Raises `NotFound` if there is none of that name."""

    @abstractmethod
    def open_local(self, name: str) -> IO[bytes]:
        """Like `open`, but give a real file, which can be mapped into memory."""

    @abstractmethod
    def children(self, folder: str) -> list[str]:
        """The names directly in a folder, without the folder's. A missing folder has none."""

    @abstractmethod
    def has_folder(self, folder: str) -> bool:
        """Whether a folder exists. A bucket has no empty ones."""

    @abstractmethod
    def remove_object(self, name: str) -> None:
        """Remove one object. A missing one is no error."""

    def remove(self, folder: str) -> None:
        """Remove a folder and all that is in it. A missing folder is no error.

        Raises:
            NotRemoved: If anything is left. S3 reports success for a request of which it has
                refused a part, so the only proof is to look.
        """
        for _ in range(_REMOVAL_TRIES):
            self._try_removing(folder)
            if not self.children(folder):
                return
        raise not_removed(folder)

    @abstractmethod
    def _try_removing(self, folder: str) -> None:
        """Remove as much of a folder as the store allows."""

    @abstractmethod
    def check_room(self, size: int) -> None:
        """Raise `OSError` if it is known that `size` more bytes will not fit."""

    @abstractmethod
    def probe(self) -> None:
        """Raise unless the store can be used. Leaves nothing in it."""


def open_store(settings: Settings) -> Store:
    """The store at `settings.store_url`, or else the one in the data folder.

    Raises:
        StartupError: If fsspec does not know the URL's scheme, or lacks the package for it.
    """
    url = settings.store_url
    if url is None:
        return FolderStore(settings.data_dir / "store")
    protocol, path = fsspec.core.split_protocol(url)
    if protocol in (None, "file", "local"):
        return FolderStore(Path(path).expanduser().resolve())
    try:
        fsspec.get_filesystem_class(protocol)  # Imported now, and not anew in each task's process.
    except (ImportError, ValueError) as error:
        raise StartupError(
            "store_unusable",
            f"UNMIX_STORE_URL starts with {protocol}://, which cannot be used here ({error}). "
            "Give a folder, or an s3:// URL with unmix's `s3` extra installed.",
        ) from error
    return RemoteStore(url, scratch=settings.data_dir)


def check_disk_room(folder: Path, size: int) -> None:
    """Check that `size` more bytes fit in `folder`, which is created if it is missing.

    A reserve is left free, because a Redis on the same disk stops when it cannot write.

    Raises:
        OSError: With `errno.ENOSPC`, if they do not fit.
    """
    folder.mkdir(parents=True, exist_ok=True)
    disk = shutil.disk_usage(folder)
    if size + min(_RESERVE_BYTES, disk.total // 20) > disk.free:
        raise OSError(errno.ENOSPC, f"{size} bytes are needed and {disk.free} are free")


class FolderStore(Store):
    """A store in the folder `root`. An object is written under a hidden name, then renamed."""

    has_links = True

    def __init__(self, root: Path) -> None:
        self._root = root
        self.place = f"{socket.gethostname()}:{root}"

    def write(self, name: str, chunks: Iterable[bytes]) -> None:
        path = self._root / name
        changed = _make_folder(path.parent)
        draft = path.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with draft.open("wb") as file:
                _send(chunks, file)
            _sync(draft)
            draft.replace(path)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
        _sync_together(changed)

    def write_new(self, objects: Mapping[str, Iterable[bytes]]) -> None:
        paths = [self._root / name for name in objects]
        changed = set(paths).union(*map(_make_folder, {path.parent for path in paths}))
        for path, chunks in zip(paths, objects.values(), strict=True):
            with path.open("wb") as file:
                _send(chunks, file)
        _sync_together(changed)

    def link(self, name: str, new_name: str) -> None:
        path = self._root / new_name
        changed = _make_folder(path.parent)
        try:
            path.hardlink_to(self._root / name)
        except OSError:  # Some file systems have no links, and all limit their number.
            super().link(name, new_name)
        else:
            _sync_together({path, *changed})

    @expecting_object()
    def read(self, name: str) -> bytes:
        return (self._root / name).read_bytes()

    @expecting_object()
    def size(self, name: str) -> int:
        return (self._root / name).stat().st_size

    @expecting_object()
    def open(self, name: str) -> IO[bytes]:
        return (self._root / name).open("rb")

    def open_local(self, name: str) -> IO[bytes]:
        return self.open(name)

    def children(self, folder: str) -> list[str]:
        with suppress(FileNotFoundError):
            return [path.name for path in (self._root / folder).iterdir()]
        return []

    def has_folder(self, folder: str) -> bool:
        return (self._root / folder).is_dir()

    def remove_object(self, name: str) -> None:
        (self._root / name).unlink(missing_ok=True)

    def _try_removing(self, folder: str) -> None:
        shutil.rmtree(self._root / folder, ignore_errors=True)

    def check_room(self, size: int) -> None:
        check_disk_room(self._root, size)

    def probe(self) -> None:
        self.check_room(0)
        tempfile.TemporaryFile(dir=self._root).close()


class RemoteStore(Store):
    """A store that fsspec reaches, such as an S3 bucket.

    Args:
        url: The URL under which the objects lie.
        scratch: A local folder for the temporary copies that `open_local` makes.
    """

    def __init__(self, url: str, scratch: Path) -> None:
        self._url = self.place = url.rstrip("/")
        self._scratch = scratch
        self._options: dict[int, dict[str, Any]] = {}

    def write(self, name: str, chunks: Iterable[bytes]) -> None:
        files, path = self._locate(name)
        # With autocommit, fsspec would publish half an object when the writing fails.
        file = files.open(path, "wb", block_size=_PART_BYTES, autocommit=False)
        try:
            with file:
                _send(chunks, file)
        except BaseException:
            file.discard()
            raise
        file.commit()

    @expecting_object()
    def read(self, name: str) -> bytes:
        files, path = self._locate(name)
        return cast(bytes, files.cat_file(path))

    @expecting_object()
    def size(self, name: str) -> int:
        files, path = self._locate(name)
        return int(files.size(path))

    @expecting_object()
    def open(self, name: str) -> IO[bytes]:
        files, path = self._locate(name)
        return cast(IO[bytes], files.open(path, "rb", block_size=_PART_BYTES))

    def open_local(self, name: str) -> IO[bytes]:
        self._scratch.mkdir(parents=True, exist_ok=True)
        copy = tempfile.TemporaryFile(dir=self._scratch)  # noqa: SIM115 (the caller closes it)
        with self.open(name) as original:
            _send(iter(lambda: original.read(_PART_BYTES), b""), copy)
        copy.seek(0)
        return copy

    def children(self, folder: str) -> list[str]:
        files, path = self._locate(folder)
        with suppress(FileNotFoundError):
            return [entry.rpartition("/")[2] for entry in files.ls(path, detail=False)]
        return []

    def has_folder(self, folder: str) -> bool:
        return bool(self.children(folder))

    def remove_object(self, name: str) -> None:
        files, path = self._locate(name)
        with suppress(FileNotFoundError):
            files.rm_file(path)

    def _try_removing(self, folder: str) -> None:
        files, path = self._locate(folder)
        with suppress(FileNotFoundError):
            files.rm(path, recursive=True)

    def check_room(self, size: int) -> None:
        """Do nothing: only writing can tell whether a remote store is full."""

    def probe(self) -> None:
        name = f"probes/{secrets.token_hex(8)}"
        self.write(name, [b"probe"])
        self.remove_object(name)

    def _locate(self, name: str) -> tuple[Any, str]:
        """The client and the path for a name. A client cannot be used after a fork.

        Other machines write too, so the client caches no listing.
        """
        if (pid := os.getpid()) not in self._options:
            own = _s3_options() if self._url.startswith("s3://") else {}
            self._options.setdefault(pid, own | {"use_listings_cache": False})
        files, path = fsspec.core.url_to_fs(f"{self._url}/{name}", **self._options[pid])
        return files, path


@cache
def _s3_descriptions() -> Any:
    """What loads botocore's description of S3. A task's process inherits what it has read."""
    from botocore.session import Session  # type: ignore[import-untyped]

    return Session().get_component("data_loader")


def _s3_options() -> dict[str, Any]:
    """Have S3's passing errors retried in one place: five tries, over about a second.

    By itself s3fs retries timeouts and throttling only, and botocore's retries would multiply its.
    """
    import s3fs  # type: ignore[import-untyped]
    from aiobotocore.session import AioSession  # type: ignore[import-untyped]
    from botocore.exceptions import ClientError, ConnectionError  # type: ignore[import-untyped]

    def is_passing(error: Exception) -> bool:
        if not isinstance(error, ClientError):
            return isinstance(error, ConnectionError)
        status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        code = error.response.get("Error", {}).get("Code")
        return status in (408, 429, 500, 502, 503, 504) or code == "RequestTimeout"

    s3fs.set_custom_error_handler(is_passing)
    session = AioSession()
    session.register_component("data_loader", _s3_descriptions())
    return {"session": session, "config_kwargs": {"retries": {"total_max_attempts": 1}}}


def _make_folder(folder: Path) -> set[Path]:
    """Make a folder for a new file. Returns the folders whose lists of names will have changed."""
    created = list(takewhile(lambda each: not each.exists(), chain([folder], folder.parents)))
    folder.mkdir(parents=True, exist_ok=True)
    return {folder, *(each.parent for each in created)}


def _send(chunks: Iterable[bytes], file: IO[bytes]) -> None:
    for chunk in chunks:
        file.write(chunk)
        note_progress()


def _sync_together(paths: set[Path]) -> None:
    """Flush several things at once, so that the disk can serve them all with one wait."""
    own, *others = paths
    flushes = [_flushers(os.getpid()).submit(_sync, path) for path in others]
    _sync(own)
    for flush in flushes:
        flush.result()


@cache
def _flushers(pid: int) -> ThreadPoolExecutor:
    """Threads are kept, since starting them costs more than a flush. They do not survive a fork."""
    return ThreadPoolExecutor(_MOST_FLUSHES, "flush")


def _sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
