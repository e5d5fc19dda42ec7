"""A progress bar on standard error, if that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Takes the fraction that is done and the name of the stage.
Show = Callable[[float, str], None]


@contextmanager
def progress_bar() -> Iterator[Show]:
    """Give a function that moves the bar. The bar is erased when the block ends."""
    if not sys.stderr.isatty():
        yield lambda fraction, stage: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("reading", total=1)
        yield lambda fraction, stage: bar.update(task, completed=fraction, description=stage)
