"""Named objects in a folder or wherever fsspec reaches. Each appears whole or not at all."""

import errno
import logging
import os
import secrets
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import IO, Any, cast

import fsspec

from workers.errors import JobsError, NotFound, StartupError, Unavailable
from workers.settings import Settings

log = logging.getLogger("workers.store")

#: What is left free on a local disk, unless that is more than a twentieth of it.
_RESERVE_BYTES = 64 * 2**20
#: The size of the parts in which a remote object is sent and fetched.
_PART_BYTES = 16 * 2**20


class Store(ABC):
    """A place for objects with names such as `jobs/<id>/input.npy`.

    The methods raise whatever the file system or its client does, so call them inside
    `reaching_store`.
    """

    @abstractmethod
    def write(self, name: str, chunks: Iterable[bytes], *, durable: bool = True) -> None:
        """Create or replace an object. A reader never sees a part of it, even if this fails.

        Args:
            name: The object's name.
            chunks: Its content.
            durable: Whether to wait until it would survive a power cut. A remote store always
                waits for the upload.
        """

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
    def remove(self, folder: str) -> None:
        """Remove a folder and all that is in it. A missing folder is no error."""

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


@contextmanager
def reaching_store() -> Iterator[None]:
    """Turn the errors of any kind of store, which share no base class, into one for a client.

    Use it in a `with` statement or as a decorator. The original error goes to the log.

    Raises:
        Unavailable: In place of any error but a `JobsError` or a `MemoryError`.
    """
    try:
        yield
    except (JobsError, MemoryError):
        raise
    except Exception as error:
        log.warning("the store cannot be used", extra={"reason": repr(error)})
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        advice = (
            "is full. Delete jobs that are no longer needed, or try again when some have expired."
            if full
            else "cannot be reached or written. Try again shortly."
        )
        raise Unavailable("storage_unavailable", f"The store for job data {advice}") from error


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


@contextmanager
def _expecting_object() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise NotFound(
            "job_data_missing",
            "The job's data is not in the store. Unless the job was just deleted, check that "
            "all API processes and workers have the same UNMIX_STORE_URL.",
        ) from error


class FolderStore(Store):
    """A store in the folder `root`. An object is written under a hidden name, then renamed."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def write(self, name: str, chunks: Iterable[bytes], *, durable: bool = True) -> None:
        path = self._root / name
        created = list(takewhile(lambda folder: not folder.exists(), path.parents))
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with draft.open("wb") as file:
                file.writelines(chunks)
            if durable:
                _sync(draft)
            draft.replace(path)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
        if durable:
            for entry in (path, *created):
                _sync(entry.parent)

    @_expecting_object()
    def open(self, name: str) -> IO[bytes]:
        return (self._root / name).open("rb")

    def open_local(self, name: str) -> IO[bytes]:
        return self.open(name)

    def children(self, folder: str) -> list[str]:
        with suppress(FileNotFoundError):
            return [path.name for path in (self._root / folder).iterdir()]
        return []

    def remove(self, folder: str) -> None:
        # What a racing writer leaves is an orphan, and is swept up later.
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
        self._url = url.rstrip("/")
        self._scratch = scratch

    def write(self, name: str, chunks: Iterable[bytes], *, durable: bool = True) -> None:
        files, path = self._locate(name)
        # With autocommit, fsspec would publish half an object when the writing fails.
        file = files.open(path, "wb", block_size=_PART_BYTES, autocommit=False)
        try:
            with file:
                for chunk in chunks:
                    file.write(chunk)
        except BaseException:
            file.discard()
            raise
        file.commit()

    @_expecting_object()
    def open(self, name: str) -> IO[bytes]:
        files, path = self._locate(name)
        return cast(IO[bytes], files.open(path, "rb", block_size=_PART_BYTES))

    def open_local(self, name: str) -> IO[bytes]:
        self._scratch.mkdir(parents=True, exist_ok=True)
        copy = tempfile.TemporaryFile(dir=self._scratch)  # noqa: SIM115 (the caller closes it)
        with self.open(name) as original:
            shutil.copyfileobj(original, copy, _PART_BYTES)
        copy.seek(0)
        return copy

    def children(self, folder: str) -> list[str]:
        files, path = self._locate(folder)
        with suppress(FileNotFoundError):
            return [entry.rpartition("/")[2] for entry in files.ls(path, detail=False)]
        return []

    def remove(self, folder: str) -> None:
        files, path = self._locate(folder)
        with suppress(FileNotFoundError):
            files.rm(path, recursive=True)

    def check_room(self, size: int) -> None:
        """Do nothing: only writing can tell whether a remote store is full."""

    def probe(self) -> None:
        name = f"probes/{secrets.token_hex(8)}"
        self.write(name, [b"probe"])
        files, path = self._locate(name)
        files.rm_file(path)

    def _locate(self, name: str) -> tuple[Any, str]:
        """The client and the path for a name. fsspec keeps one client for each process.

        Other machines write too, so the client caches no listing.
        """
        options: dict[str, Any] = {"use_listings_cache": False}
        if self._url.startswith("s3://"):
            # s3fs has its own retries, and botocore's would multiply them.
            options["config_kwargs"] = {"retries": {"total_max_attempts": 1}}
        files, path = fsspec.core.url_to_fs(f"{self._url}/{name}", **options)
        return files, path


def _sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
