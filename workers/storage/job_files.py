"""What a job keeps in the store.

    jobs/<id>/input.npy                   samples by channels
    jobs/<id>/original                    the file that was sent, if it holds more than that
    jobs/<id>/pieces/<stage>-<group>.npz  the outputs of one group, until the job succeeds
    jobs/<id>/result.json                 the result and the model

The intake writes the input, and the result of a light job. Tasks write the rest. The sources are
not stored: they are computed from the input and the model when someone asks for them.
"""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import orjson
from numpy.typing import NDArray

import icacore
from icacore.numerics import large_arrays
from icacore.stages import Output
from workers.record.job import FORMAT_VERSION, check_format, is_job_id
from workers.storage.store import Store, reaching_store


@dataclass(frozen=True)
class Outcome:
    """What a job that succeeded has found.

    Attributes:
        result: What `icacore.Result.to_dict` gave.
        model: The fitted model.
    """

    result: dict[str, Any]
    model: icacore.Model

    @classmethod
    def of(cls, result: icacore.Result) -> "Outcome":
        """Keep the parts of a result that are stored."""
        return cls(result.to_dict(), result.model)


class JobFiles:
    """Reads and writes the files of jobs.

    Ids become paths unchecked, so pass only that of a record. Stages and groups count from 0, and
    `durable` is as for `Store.write`.

    Every method raises `Unavailable` if the store cannot be used. Those that read raise `NotFound`
    if the file is missing, and `NewerFormat` if a later release wrote it.
    """

    def __init__(self, store: Store) -> None:
        self._store = store

    @reaching_store()
    def save_input(self, job_id: str, data: NDArray[Any], *, durable: bool = True) -> None:
        """Store the input, which is samples by channels, if there is room for it."""
        self._store.check_room(data.nbytes)
        self._store.write(
            f"jobs/{job_id}/input.npy", large_arrays.npy_chunks(data), durable=durable
        )

    @reaching_store()
    def input(self, job_id: str) -> NDArray[Any]:
        """Map the input read-only. From a remote store it is first copied to a temporary file."""
        with self._store.open_local(f"jobs/{job_id}/input.npy") as file:
            return large_arrays.map_file(file)

    @reaching_store()
    def input_blocks(self, job_id: str) -> Iterator[NDArray[Any]]:
        """Stream the input in blocks of rows.

        The file is opened at once, so that a failure comes before a reply has begun.
        """
        return _blocks_of(self._store.open(f"jobs/{job_id}/input.npy"))

    @reaching_store()
    def save_original(self, job_id: str, chunks: Iterable[bytes], size: int) -> None:
        """Store the file that was sent, which has `size` bytes, if there is room for it."""
        self._store.check_room(size)
        self._store.write(f"jobs/{job_id}/original", chunks)

    @reaching_store()
    def original(self, job_id: str) -> IO[bytes]:
        """Open the file that was sent, as a real file that the caller closes."""
        return self._store.open_local(f"jobs/{job_id}/original")

    @reaching_store()
    def save_outputs(self, job_id: str, stage: int, group: int, outputs: list[Output]) -> None:
        """Store the outputs of a group, one for each of its pieces."""
        entries: dict[str, Any] = {"count": len(outputs), "format_version": FORMAT_VERSION}
        for index, output in enumerate(outputs):
            entries |= {f"{index}/{name}": array for name, array in output.items()}
        archive = io.BytesIO()
        np.savez(archive, allow_pickle=False, **entries)
        self._store.write(f"jobs/{job_id}/pieces/{stage}-{group}.npz", [archive.getvalue()])

    @reaching_store()
    def has_outputs(self, job_id: str, stage: int, group: int) -> bool:
        """Whether the outputs of this group are stored."""
        return f"{stage}-{group}.npz" in self._store.children(f"jobs/{job_id}/pieces")

    @reaching_store()
    def outputs(self, job_id: str, stage: int, group: int) -> list[Output]:
        """Load the outputs of a group, in the order of its pieces."""
        stored = self._read(f"jobs/{job_id}/pieces/{stage}-{group}.npz")
        with np.load(io.BytesIO(stored), allow_pickle=False) as archive:
            check_format(int(archive["format_version"]), "A piece of this job")
            outputs: list[Output] = [{} for _ in range(int(archive["count"]))]
            for entry in archive.files:
                index, slash, name = entry.partition("/")
                if slash:
                    outputs[int(index)][name] = archive[entry]
        return outputs

    @reaching_store()
    def save_outcome(self, job_id: str, outcome: Outcome, *, durable: bool = True) -> None:
        """Store the result and the model."""
        document = {
            "format_version": FORMAT_VERSION,
            "result": outcome.result,
            "model": outcome.model.to_dict(),
        }
        self._store.write(f"jobs/{job_id}/result.json", [orjson.dumps(document)], durable=durable)

    @reaching_store()
    def outcome(self, job_id: str) -> Outcome:
        """Load the result and the model."""
        document = orjson.loads(self._read(f"jobs/{job_id}/result.json"))
        check_format(document["format_version"], "This job's result")
        return Outcome(document["result"], icacore.Model.from_dict(document["model"]))

    @reaching_store()
    def remove_outputs(self, job_id: str) -> None:
        """Remove the outputs of all groups, which a job with a result no longer needs."""
        self._store.remove(f"jobs/{job_id}/pieces")

    @reaching_store()
    def remove(self, job_id: str) -> None:
        """Remove all of the job's files, if it has any."""
        self._store.remove(f"jobs/{job_id}")

    @reaching_store()
    def job_ids(self) -> list[str]:
        """The ids of all jobs that have files, whether or not they have a record."""
        return [name for name in self._store.children("jobs") if is_job_id(name)]

    @reaching_store()
    def probe(self) -> None:
        """Raise `Unavailable` unless the store can be written to."""
        self._store.probe()

    def _read(self, name: str) -> bytes:
        with self._store.open(name) as file:
            return file.read()


def _blocks_of(file: IO[bytes]) -> Iterator[NDArray[Any]]:
    with file, reaching_store():
        yield from large_arrays.read_blocks(file)
