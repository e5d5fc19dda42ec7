"""One stored recording for several jobs: a job, and those that are refits of it.

In a folder, each job has its own hard link to the files, and the file system does the counting. A
bucket has no links. There the recording stays with the job that brought it, its holder:

    jobs/<refit>/input-of-<holder>  says where the recording is
    shared/<holder>/<refit>         the refit's claim on it
    shared/<holder>/released        says that the holder itself has been deleted

No lock is needed, since each side writes before it looks. A refit makes its claim, and then checks
that its parent still has the recording. A deletion gives up the job's hold, and then checks whether
anyone else has one. However the two overlap, at least one of them sees the other.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from workers.errors import NotFound
from workers.storage.store import Store
from workers.storage.store_errors import data_missing, not_removed

T = TypeVar("T")

INPUT = "input.npy"
ORIGINAL = "original"
TRACE_FILES = {"eog": "eog.npy", "ecg": "ecg.npy"}
#: All the files that a recording may have.
_RECORDING = {INPUT, ORIGINAL, *TRACE_FILES.values()}
_POINTER = "input-of-"
_RELEASED = "released"
#: Only the names of these objects say anything.
_TOKEN = [b"\n"]


class Recordings:
    """Finds, shares and removes the recordings of jobs. Call it inside `reaching_store`."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def use(self, job_id: str, name: str, access: Callable[[str], T]) -> T:
        """Call `access`, a method of the store, with one of the files of the job's recording."""
        try:
            return access(f"jobs/{job_id}/{name}")
        except NotFound:
            if (holder := _holder_among(self._store.children(f"jobs/{job_id}"))) is None:
                raise
        return access(f"jobs/{holder}/{name}")

    def has(self, job_id: str) -> bool:
        """Whether the job has its recording, as it does until its removal begins."""
        # The mark is read first, because it is removed last.
        is_released = _RELEASED in self._store.children(f"shared/{job_id}")
        names = self._store.children(f"jobs/{job_id}")
        if holder := _holder_among(names):
            return job_id in self._store.children(f"shared/{holder}")
        return INPUT in names and not is_released

    def share(self, parent: str, job_id: str, traces: Iterable[str] = ()) -> None:
        """Give a new job the recording of `parent`. If this fails, remove the new job.

        `traces` names the files of those that the recording must have.

        Raises:
            NotFound: If the parent has been removed, or is being removed.
        """
        holder = _holder_among(self._store.children(f"jobs/{parent}")) or parent
        if self._store.has_links:
            has_original = ORIGINAL in self._store.children(f"jobs/{holder}")
            # The input goes last, since `has` takes it to stand for them all.
            for name in (*traces, ORIGINAL, INPUT) if has_original else (*traces, INPUT):
                self._store.link(f"jobs/{holder}/{name}", f"jobs/{job_id}/{name}")
        else:
            self._store.write(f"jobs/{job_id}/{_POINTER}{holder}", _TOKEN)
            self._store.write(f"shared/{holder}/{job_id}", _TOKEN)
        if not self.has(parent):
            raise data_missing()

    def remove_job(self, job_id: str) -> None:
        """Remove all of a job's files, except a recording that another job still has.

        Raises:
            NotRemoved: If anything else is left. Trying again goes on from there.
        """
        folder = f"jobs/{job_id}"
        names = self._store.children(folder)
        if holder := _holder_among(names):
            self._store.remove_object(f"shared/{holder}/{job_id}")
            holds = self._store.children(f"shared/{holder}")
            if job_id in holds:
                raise not_removed(folder)
            if holds == [_RELEASED]:
                self._remove_whole(holder)
            self._store.remove(folder)
        elif INPUT in names and self._release(job_id):
            self._remove_all_but_recording(folder)
        else:
            self._remove_whole(job_id)

    def job_folders(self) -> list[str]:
        """The names of all jobs that have files, but not of deleted ones that hold for others."""
        names = set(self._store.children("jobs"))
        for holder in self._store.children("shared"):
            holds = self._store.children(f"shared/{holder}")
            if holds == [_RELEASED]:  # A removal was cut short.
                names.add(holder)
            elif _RELEASED in holds:
                names.discard(holder)
        return sorted(names)

    def _release(self, holder: str) -> bool:
        """Give up the holder's own hold, and tell whether any other job has one."""

        def is_claimed() -> bool:
            return bool(set(self._store.children(f"shared/{holder}")) - {_RELEASED})

        # A folder has claims only if it was copied from a bucket, and never gains one.
        if self._store.has_links and not is_claimed():
            return False
        try:
            self._store.write(f"shared/{holder}/{_RELEASED}", _TOKEN)
        except OSError:
            # A full store must still delete. It would not take a new claim either.
            if is_claimed():
                raise
        return is_claimed()

    def _remove_all_but_recording(self, folder: str) -> None:
        for name in set(self._store.children(folder)) - _RECORDING:
            if name == "pieces":
                self._store.remove(f"{folder}/{name}")
            else:
                self._store.remove_object(f"{folder}/{name}")
        if set(self._store.children(folder)) - _RECORDING:
            raise not_removed(folder)

    def _remove_whole(self, holder: str) -> None:
        if self._store.has_links:
            # The input goes first, so that no refit takes it without the rest. If it will not go,
            # the next step says so.
            with suppress(OSError):
                self._store.remove_object(f"jobs/{holder}/{INPUT}")
        self._store.remove(f"jobs/{holder}")
        self._store.remove(f"shared/{holder}")


def _holder_among(names: list[str]) -> str | None:
    """The job that holds the recording, if the folder with these names points to one."""
    return next((name.removeprefix(_POINTER) for name in names if name.startswith(_POINTER)), None)
