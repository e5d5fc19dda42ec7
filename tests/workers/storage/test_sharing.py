"""Jobs that share a recording, with links and without, in every order of events."""

import errno
import io
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

from tests.support.services import reaching_s3, running_s3
from workers.errors import NotFound
from workers.record.job import JobRecord, JobRequest, new_job_id
from workers.storage.job_files import JobFiles, stacked_traces, traces_as_npy
from workers.storage.store import FolderStore, RemoteStore

DATA = np.arange(12.0).reshape(6, 2)
TRACES = {"ecg": list(-DATA.T)}


class Unlinked(FolderStore):
    """Shares as a bucket does, and lets another request in before its `steps`-th operation."""

    has_links = False
    steps, intruder = -1, None

    def _step(self):
        self.steps -= 1
        if self.steps == 0:
            self.intruder()

    def write(self, *arguments):
        self._step()
        super().write(*arguments)

    def children(self, folder):
        self._step()
        return super().children(folder)

    def remove_object(self, name):
        self._step()
        super().remove_object(name)

    def _try_removing(self, folder):
        self._step()
        super()._try_removing(folder)


def add(files, parent=None):
    """Store a job, or a refit of `parent`, as the intake does. None if the parent has gone."""
    request = JobRequest(
        spec={},
        notices=[],
        samples=6,
        channels=2,
        timeout_seconds=1,
        estimated_seconds=1,
        traces={"ecg": 2},
    )
    job = JobRecord(id=new_job_id(), owner="", request=request, created_at=0)
    try:
        files.save_new(
            job, "ours", parent or DATA, None if parent else ([b"file"], 4), traces=TRACES
        )
    except NotFound:
        files.remove(job.id)
        return None
    return job.id


def assert_only(files, living):
    assert files.job_ids() == sorted(living)
    for job_id in living:
        assert files.record(job_id).whole
        np.testing.assert_array_equal(files.input(job_id), DATA)
        np.testing.assert_array_equal(next(files.input_blocks(job_id)), DATA)
        np.testing.assert_array_equal(files.traces(job_id, ["ecg"])["ecg"], -DATA)
        with files.original(job_id) as original:
            assert original.read() == b"file"


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def remove_in_order(files, order):
    family = [add(files)]
    for _ in range(2):
        family.append(add(files, family[-1]))
    living = set(family)
    for index in order:
        files.remove(family[index])
        living.remove(family[index])
        assert not files.has_input(family[index])
        assert add(files, family[index]) is None
        assert_only(files, living)


@pytest.mark.parametrize("kind", [FolderStore, Unlinked])
@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_the_recording_goes_with_the_last_job(tmp_path, kind, order):
    remove_in_order(JobFiles(kind(tmp_path)), order)
    assert files_in(tmp_path) == []


@pytest.mark.parametrize("from_refit", [False, True])
@pytest.mark.parametrize("refit_is_interrupted", [False, True])
def test_a_refit_that_races_a_deletion_is_whole_or_refused(
    tmp_path, from_refit, refit_is_interrupted
):
    def race(steps):
        store = Unlinked(tmp_path)
        files, made = JobFiles(store), []
        parent = holder = add(files)
        if from_refit:
            parent = add(files, holder)
            files.remove(holder)
        requests = [lambda: files.remove(parent), lambda: made.append(add(files, parent))]
        first, store.intruder = requests[:: -1 if refit_is_interrupted else 1]
        store.steps = steps
        first()
        if store.steps > 0:
            store.steps = -1
            store.intruder()
        assert_only(files, list(filter(None, made)))
        if made[0]:
            files.remove(made[0])
        assert files_in(tmp_path) == []
        return made[0] is not None

    assert {race(steps) for steps in range(1, 12)} == {True, False}


@pytest.mark.parametrize("first", [0, 1])
def test_two_deletions_that_overlap_leave_nothing(tmp_path, first):
    for steps in range(1, 7):
        store = Unlinked(tmp_path)
        files = JobFiles(store)
        pair = [holder := add(files), add(files, holder)]
        store.steps, store.intruder = steps, lambda f=files, other=pair[1 - first]: f.remove(other)
        files.remove(pair[first])
        store.steps = -1
        if files.has_input(pair[1 - first]):
            files.remove(pair[1 - first])
        assert files_in(tmp_path) == []


def test_a_record_written_after_a_deletion_cannot_bring_the_job_back(tmp_path):
    files = JobFiles(Unlinked(tmp_path))
    child = add(files, holder := add(files))
    copy = files.record(holder)
    files.remove(holder)
    files.save_record(copy.job, "ours")

    assert not files.record(holder).whole
    assert_only(files, [child])


def test_a_refit_is_refused_whichever_file_a_deletion_has_come_to(tmp_path, monkeypatch):
    store = FolderStore(tmp_path)
    files, made, finish = JobFiles(store), [], store._try_removing
    parent = add(files)

    def beginning_with_the_original(folder):
        if folder == f"jobs/{parent}":
            (tmp_path / folder / "original").unlink()
            made.append(add(files, parent))
        finish(folder)

    monkeypatch.setattr(store, "_try_removing", beginning_with_the_original)
    files.remove(parent)

    assert made == [None]
    assert files_in(tmp_path) == []


def test_a_file_system_without_links_gets_a_copy(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EPERM, "no links")

    monkeypatch.setattr(Path, "hardlink_to", refuse)
    remove_in_order(JobFiles(FolderStore(tmp_path)), (0, 1, 2))


def test_traces_of_any_layout_are_written_a_block_at_a_time():
    wide = np.arange(2**21, dtype=">f4").reshape(-1, 8)
    columns = [wide[:, 5], np.arange(len(wide), dtype=np.int16), wide[::-1, 0]]
    expected, (chunks, size) = np.column_stack(columns), traces_as_npy(columns)
    np.testing.assert_array_equal(np.load(io.BytesIO(b"".join(chunks))), expected, strict=True)
    np.testing.assert_array_equal(stacked_traces(columns), expected, strict=True)
    assert size == expected.nbytes

    chunks, size = traces_as_npy([np.broadcast_to(1.0, 2**22)] * 2)
    tracemalloc.start()
    try:
        assert sum(map(len, chunks)) > size > 4 * tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_a_bucket_holds_one_copy_until_the_last_job_goes(tmp_path):
    with running_s3(tmp_path, "unmix") as variables, reaching_s3(variables):
        store = RemoteStore("s3://unmix/a", tmp_path)
        files = JobFiles(store)
        remove_in_order(files, (0, 2, 1))
        family = [holder := add(files), add(files, holder), add(files, holder)]
        assert sum("input.npy" in store.children(f"jobs/{each}") for each in family) == 1
        with ThreadPoolExecutor() as threads:
            list(threads.map(files.remove, family))
        assert store.children("jobs") + store.children("shared") == []
