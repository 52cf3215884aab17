"""Shows progress on standard error: a live bar on a terminal, or else a line for each step."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)

from relcore.errors import printable


class _ProgressHandler(logging.Handler):
    """Shows the log records that each step sends as it starts and as it ends."""

    def __init__(self, bar: Progress, total: int) -> None:
        super().__init__()
        self.bar = bar
        self.total = total
        self.done = 0
        self.task = bar.add_task("starting", total=total)

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if not getattr(record, "done", False):
            self.bar.update(self.task, description=text)
            return
        self.done += 1
        self.bar.advance(self.task)
        if self.bar.disable:
            print(f"[{self.done}/{self.total}] {text}", file=sys.stderr)


@contextmanager
def showing_progress(total: int, live: bool) -> Iterator[None]:
    """Show the progress of `total` steps within the block, as a bar only if `live`."""
    text = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn(), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), text)
    bar = Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        disable=not (live and sys.stderr.isatty()),
    )
    handler = _ProgressHandler(bar, total)
    logger = logging.getLogger("relcore.progress")
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        if not bar.disable:
            bar.start()
        yield
    finally:
        logger.removeHandler(handler)
        if not bar.disable:
            bar.stop()
