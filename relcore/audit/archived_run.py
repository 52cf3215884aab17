"""One run with its input files, whether it lies in a results folder or in an export."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from relcore.audit.archive import archived, fault
from relcore.audit.exported import opened_export
from relcore.errors import MALFORMED, InputError, printable
from relcore.store.database import reading
from relcore.store.digests import Row
from relcore.store.history import Run, record_faults, stored_run, whole


@dataclass(frozen=True)
class ArchivedRun:
    """A published run, with the archived copies of the files that it read."""

    run: Run
    file: Callable[[Row], Path | None]
    """Returns the path at which the bytes of an input should be."""

    def file_faults(self) -> list[str]:
        """Return a sentence for each input whose copy is missing or has changed."""
        return [
            printable(f"The archived copy of {row['path']} ({row['sha256']}) {problem}.")
            for row in self.run.rows("inputs")
            if (problem := fault(self.file(row), row["sha256"]))
        ]

    def faults(self) -> list[str]:
        """Return a sentence for each record, result or input that does not match its digest."""
        return record_faults(self.run) + self.file_faults()


def is_export(source: Path) -> bool:
    """Return whether a path is meant as an export, and not as a results folder."""
    return source.is_file() or (source.suffix.lower() == ".zip" and not source.is_dir())


@contextmanager
def opened_run(source: Path, run_id: int | None) -> Iterator[ArchivedRun]:
    """Open a run, by default the newest, from a results folder or an export."""
    if not is_export(source):
        with reading(source) as connection:
            run = stored_run(connection, run_id)
            try:
                yield ArchivedRun(run, lambda row: archived(source, row["sha256"]))
            except MALFORMED:
                whole(run)  # If the run was altered, that is the error to report.
                raise
        return
    with opened_export(source) as export, tempfile.TemporaryDirectory(prefix="relcore-") as folder:
        if run_id not in (None, export.run.run_id):
            raise InputError(
                f"{export.name} holds run {export.run.run_id} alone. Leave the run's number out."
            )
        yield ArchivedRun(export.run, lambda row: export.unpack(row, Path(folder)))
