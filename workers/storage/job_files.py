"""What a job keeps in the store.

    jobs/<id>/record.json                 a copy of the record, in case Redis loses it
    jobs/<id>/input.npy                   samples by channels
    jobs/<id>/original                    the file that was sent, if it holds more than that
    jobs/<id>/eog.npy, ecg.npy            samples by unfitted traces, if the record counts any
    jobs/<id>/reference.json              the model to align to, as it was when the job was sent
    jobs/<id>/pieces/<stage>-<group>.npz  the outputs of one group, until the job succeeds
    jobs/<id>/result.json                 the result and the model

The intake writes all above the pieces, and the result of a light job. Tasks write the rest, and the
janitor copies the record again once a queued job has ended. The sources are not stored: they are
computed from the input and the model when someone asks for them.

Traces are the file's EOG and ECG that are not fitted, but help to label the components. They are
the `references` of `icacore.Separation`; here a reference is the model to align to.

A refit has the input, the original and the traces of its parent, as `sharing` describes.
"""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import orjson
from numpy.typing import NDArray

import icacore
from icacore.numerics import large_arrays
from icacore.stages import Output
from workers.errors import NotFound
from workers.record.job import FORMAT_VERSION, JobRecord, check_format, is_job_id
from workers.storage.sharing import INPUT, ORIGINAL, TRACE_FILES, Recordings
from workers.storage.store import Store
from workers.storage.store_errors import reaching_store

#: Traces of one length, each of one dimension. They may be views of a large, mapped file.
Columns = Sequence[NDArray[Any]]


@dataclass(frozen=True)
class Outcome:
    """What a job that succeeded has found.

    Attributes:
        result: What `icacore.Result.to_dict` gave.
        model: The fitted model.
        input: The job's input, if the fit has just been made and it is still at hand.
    """

    result: dict[str, Any]
    model: icacore.Model
    input: NDArray[Any] | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, result: icacore.Result) -> "Outcome":
        """Keep the parts of a result that are stored, and its input."""
        return cls(result.to_dict(), result.model, result.data)


@dataclass(frozen=True)
class RecordCopy:
    """A job's record as the store has it.

    Attributes:
        job: The record, as it was accepted or as it ended.
        deployment: The identity of the deployment that wrote it.
        whole: Whether the job's files are all there. If not, the job was never accepted, or it has
            been deleted.
    """

    job: JobRecord
    deployment: str
    whole: bool


class JobFiles:
    """Reads and writes the files of jobs.

    Ids become paths unchecked, so pass only that of a record. Stages and groups count from 0.
    Whatever is saved is on the disk by the time the method returns.

    Every method raises `Unavailable` if the store cannot be used. Those that read raise `NotFound`
    if the file is missing, and `NewerFormat` if a later release wrote it.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._recordings = Recordings(store)

    @reaching_store()
    def save_new(
        self,
        job: JobRecord,
        deployment: str,
        data: NDArray[Any] | str,
        original: tuple[Iterable[bytes], int] | None = None,
        outcome: Outcome | None = None,
        reference: icacore.Model | None = None,
        traces: Mapping[str, Columns] | None = None,
    ) -> None:
        """Store all that a job has when it is accepted, if there is room for it.

        Args:
            job: Its record, of which a copy is kept.
            deployment: The identity of this deployment.
            data: Its input, samples by channels; or the id of the job whose recording it shares.
            original: The bytes of the file that was sent and their number, if it is to be kept.
            outcome: Its result and model, if it has succeeded already.
            reference: The model to which its components are aligned, if any.
            traces: Those that its record counts, unless it shares a recording.
        """
        contents: dict[str, tuple[Iterable[bytes], int]] = {}
        if not isinstance(data, str):
            contents[INPUT] = (large_arrays.npy_chunks(data), data.nbytes)
            for kind, columns in (traces or {}).items():
                contents[TRACE_FILES[kind]] = traces_as_npy(columns)
        if original is not None:
            contents[ORIGINAL] = original
        if reference is not None:
            export = orjson.dumps(reference.to_dict())
            contents["reference.json"] = ([export], len(export))
        if outcome is not None:
            document = _outcome_document(outcome)
            contents["result.json"] = ([document], len(document))
        sizes = {name: size for name, (_, size) in contents.items()}
        self._store.check_room(sum(sizes.values()))
        # The copy goes first, so that even a folder that a crash leaves says whose it is.
        objects: dict[str, Iterable[bytes]] = {"record.json": [_copy_of(job, deployment, sizes)]}
        objects |= {name: chunks for name, (chunks, _) in contents.items()}
        self._store.write_new({f"jobs/{job.id}/{name}": each for name, each in objects.items()})
        if isinstance(data, str):
            self._recordings.share(data, job.id, [TRACE_FILES[x] for x in job.request.traces])

    @reaching_store()
    def save_record(self, job: JobRecord, deployment: str) -> None:
        """Make or replace the copy of a job's record."""
        copy = _copy_of(job, deployment, {})
        self._store.write(f"jobs/{job.id}/record.json", [copy])

    @reaching_store()
    def record(self, job_id: str) -> RecordCopy | None:
        """The copy of a job's record, or None if there is none or a power cut has spoilt it."""
        try:
            document = orjson.loads(self._store.read(f"jobs/{job_id}/record.json"))
        except (NotFound, orjson.JSONDecodeError):
            return None
        fields = {name.encode(): value for name, value in document["fields"].items()}
        job = JobRecord.from_fields(fields)
        assert job is not None
        whole = False
        with suppress(NotFound):
            whole = self._recordings.has(job_id) and all(
                self._store.size(f"jobs/{job_id}/{name}") >= least
                for name, least in document["least_bytes"].items()
            )
        return RecordCopy(job, document["deployment"], whole)

    @reaching_store()
    def has_input(self, job_id: str) -> bool:
        """Whether the job's input is stored, as it is from its acceptance to its removal."""
        return self._recordings.has(job_id)

    @reaching_store()
    def has_outcome(self, job_id: str) -> bool:
        """Whether the job's result is stored."""
        return "result.json" in self._store.children(f"jobs/{job_id}")

    @reaching_store()
    def input(self, job_id: str) -> NDArray[Any]:
        """Map the input read-only. From a remote store it is first copied to a temporary file."""
        return self._mapped(job_id, INPUT)

    @reaching_store()
    def traces(self, job_id: str, kinds: Iterable[str]) -> dict[str, NDArray[Any]]:
        """Map the job's traces of these types, as `input` does."""
        return {kind: self._mapped(job_id, TRACE_FILES[kind]) for kind in kinds}

    def _mapped(self, job_id: str, name: str) -> NDArray[Any]:
        with self._recordings.use(job_id, name, self._store.open_local) as file:
            return large_arrays.map_file(file)

    @reaching_store()
    def input_blocks(self, job_id: str) -> Iterator[NDArray[Any]]:
        """Stream the input in blocks of rows.

        The file is opened at once, so that a failure comes before a reply has begun.
        """
        return _blocks_of(self._recordings.use(job_id, INPUT, self._store.open))

    @reaching_store()
    def original(self, job_id: str) -> IO[bytes]:
        """Open the file that was sent, as a real file that the caller closes."""
        return self._recordings.use(job_id, ORIGINAL, self._store.open_local)

    @reaching_store()
    def reference(self, job: JobRecord) -> icacore.Model | None:
        """The model to which the job's components are aligned, if it has one."""
        if job.request.align_to is None:
            return None
        stored = self._store.read(f"jobs/{job.id}/reference.json")
        return icacore.Model.from_dict(orjson.loads(stored))

    @reaching_store()
    def save_outputs(
        self, job_id: str, stage: int, group: int, groups: int, outputs: list[Output]
    ) -> None:
        """Store the outputs of one of a stage's `groups` groups, one for each of its pieces."""
        entries: dict[str, Any] = {"count": len(outputs), "groups": groups}
        entries["format_version"] = FORMAT_VERSION
        for index, output in enumerate(outputs):
            entries |= {f"{index}/{name}": array for name, array in output.items()}
        archive = io.BytesIO()
        np.savez(archive, allow_pickle=False, **entries)
        self._store.write(f"jobs/{job_id}/pieces/{stage}-{group}.npz", [archive.getvalue()])

    @reaching_store()
    def has_outputs(self, job_id: str, stage: int, group: int, groups: int) -> bool:
        """Whether the outputs of this group are stored, from a cut into as many groups.

        A Redis that has lost a job's latest changes has its stage cut again, perhaps differently.
        """
        try:
            stored = self._store.read(f"jobs/{job_id}/pieces/{stage}-{group}.npz")
        except NotFound:
            return False
        with np.load(io.BytesIO(stored), allow_pickle=False) as archive:
            return int(archive.get("groups", 0)) == groups

    @reaching_store()
    def outputs(self, job_id: str, stage: int, group: int) -> list[Output]:
        """Load the outputs of a group, in the order of its pieces."""
        stored = self._store.read(f"jobs/{job_id}/pieces/{stage}-{group}.npz")
        with np.load(io.BytesIO(stored), allow_pickle=False) as archive:
            check_format(int(archive["format_version"]), "A piece of this job")
            outputs: list[Output] = [{} for _ in range(int(archive["count"]))]
            for entry in archive.files:
                index, slash, name = entry.partition("/")
                if slash:
                    outputs[int(index)][name] = archive[entry]
        return outputs

    @reaching_store()
    def save_outcome(self, job_id: str, outcome: Outcome) -> None:
        """Store the result and the model."""
        self._store.write(f"jobs/{job_id}/result.json", [_outcome_document(outcome)])

    @reaching_store()
    def outcome(self, job_id: str) -> Outcome:
        """Load the result and the model."""
        document = orjson.loads(self._store.read(f"jobs/{job_id}/result.json"))
        check_format(document["format_version"], "This job's result")
        return Outcome(document["result"], icacore.Model.from_dict(document["model"]))

    @reaching_store()
    def remove_outputs(self, job_id: str) -> None:
        """Remove the outputs of all groups, which a job with a result no longer needs."""
        self._store.remove(f"jobs/{job_id}/pieces")

    @reaching_store()
    def remove(self, job_id: str) -> None:
        """Remove all of the job's files, if it has any. Raises `NotRemoved` if some are left."""
        self._recordings.remove_job(job_id)

    @reaching_store()
    def job_ids(self) -> list[str]:
        """The ids of all jobs that have files, whether or not they have a record."""
        return [name for name in self._recordings.job_folders() if is_job_id(name)]

    @reaching_store()
    def probe(self) -> None:
        """Raise `Unavailable` unless the store can be written to."""
        self._store.probe()


def stacked_traces(columns: Columns) -> NDArray[Any]:
    """Samples by traces, without keeping in memory the rest of a file that the columns lie in."""
    return np.concatenate(list(_side_by_side(columns)))


def traces_as_npy(columns: Columns) -> tuple[Iterator[bytes], int]:
    """The same as a `.npy` file, made in constant memory; and the bytes that its values take."""
    shape, dtype = (len(columns[0]), len(columns)), np.result_type(*columns)

    def chunks() -> Iterator[bytes]:
        yield large_arrays.npy_header(shape, dtype)
        for block in _side_by_side(columns):
            yield block.astype(dtype, copy=False).tobytes()

    return chunks(), shape[0] * shape[1] * dtype.itemsize


def _side_by_side(columns: Columns) -> Iterator[NDArray[Any]]:
    """So few rows at a time that each column's part is one of `row_blocks`, which frees pages."""
    rows = min(len(next(large_arrays.row_blocks(column))) for column in columns)
    rows = max(min(rows, large_arrays.BLOCK_BYTES // (8 * len(columns))), 1)
    for start in range(0, len(columns[0]), rows):
        parts = (large_arrays.row_blocks(column[start : start + rows]) for column in columns)
        yield from map(np.column_stack, zip(*parts, strict=True))


def _copy_of(job: JobRecord, deployment: str, least_bytes: dict[str, int]) -> bytes:
    document = {"deployment": deployment, "least_bytes": least_bytes, "fields": job.to_fields()}
    return orjson.dumps(document)


def _outcome_document(outcome: Outcome) -> bytes:
    model = outcome.model.to_dict()
    return orjson.dumps(
        {"format_version": FORMAT_VERSION, "result": outcome.result, "model": model}
    )


def _blocks_of(file: IO[bytes]) -> Iterator[NDArray[Any]]:
    """Each block is a call of its own, so that a slow client holds no place at the store."""
    with file:
        blocks = iter(large_arrays.read_blocks(file))
        while (block := reaching_store()(next)(blocks, None)) is not None:
            yield block
