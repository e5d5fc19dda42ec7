"""A real worker pool in which a job's first channel name can script what its pieces do.

A scripted job has one stage of `PIECES` pieces and then the answer of FOBI. Each piece notes its
start in a journal, and then waits for as long as the file `hold-<index>` exists.
"""

import itertools
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import icacore
from tests.support.jobs import submission
from tests.support.processes import clean_environment, wait_for_workers
from workers.execution import fitting
from workers.processes import pool
from workers.processes.die_with_parent import tethered

PIECES = 6


def _spin(index):
    sum(itertools.repeat(1, 10**13))  # A loop in C that holds the GIL and sees no signal.


def _crash(index):
    if index == 1:
        os.kill(os.getpid(), signal.SIGKILL)


def _refuse(index):
    if index == 1:
        raise icacore.InputError("bad_piece", "This piece cannot be fitted.")


ACTIONS = {
    "pass": lambda index: None,
    "spin": _spin,
    "crash": _crash,
    "refuse": _refuse,
    "divide": lambda index: 1 / (index - 1),
}


class Script:
    """The test's side of a scripted job."""

    def __init__(self, folder, action="pass", hold=()):
        self.folder, self.action = Path(folder), action
        self.folder.mkdir(exist_ok=True)
        (self.folder / "journal").touch()
        for index in hold:
            (self.folder / f"hold-{index}").touch()

    def submission(self, **fields):
        return submission(channel_names=[f"script:{self.action}", str(self.folder), "c"], **fields)

    def release(self, *indices):
        for index in indices:
            (self.folder / f"hold-{index}").unlink()

    def starts(self):
        """(piece, its process, that process's worker) for each start, in order."""
        lines = (self.folder / "journal").read_text().splitlines()
        return [tuple(map(int, line.split())) for line in lines]

    def started(self, piece):
        return [start for start in self.starts() if start[0] == piece]


@contextmanager
def running_scripted_pool(settings, workers):
    process = subprocess.Popen(
        tethered([sys.executable, "-m", __name__]),
        stdin=subprocess.PIPE,
        cwd=Path(__file__).parents[2],
        env=clean_environment({"OPENBLAS_NUM_THREADS": 1}),
    )
    try:
        with process.stdin:
            process.stdin.write(
                settings.model_copy(update={"workers": workers}).model_dump_json().encode()
            )
        wait_for_workers(settings, workers)
        yield process
    finally:
        process.terminate()
        process.wait()


class _ScriptedSeparation(icacore.Separation):
    def _plan(self):
        action, folder = _script_of(self._spec.channel_names)
        if action is not None:
            pieces = [partial(_piece, action, folder, index) for index in range(PIECES)]
            outputs = yield icacore.Stage("piece", pieces)
            assert [int(output["index"]) for output in outputs] == list(range(PIECES))
        return (yield from super()._plan())


def _script_of(names):
    if names and names[0].startswith("script:"):
        return ACTIONS[names[0].removeprefix("script:")], Path(names[1])
    return None, None


def _piece(action, folder, index):
    with (folder / "journal").open("a") as journal:
        journal.write(f"{index} {os.getpid()} {os.getppid()}\n")
    while (folder / f"hold-{index}").exists():
        time.sleep(0.02)
    action(index)
    return {"index": np.array(index)}


def _separation(genuine, job, *arguments):
    if _script_of(job.request.spec["channel_names"])[0] is not None:
        job.request.__dict__["estimated_seconds"] = 1000.0  # So that each piece is a task.
    return genuine(job, *arguments)


if __name__ == "__main__":
    icacore.Separation = _ScriptedSeparation
    fitting.separation = partial(_separation, fitting.separation)
    pool.main()
