"""One run with its input files and its source, whether it lies in a store or in an export."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import sqlalchemy as sa

from relcore.audit import crate, source
from relcore.audit.exported import opened_export
from relcore.audit.software import has_archived_source
from relcore.errors import MALFORMED, InputError, RelcoreError, printable
from relcore.files import bytes_digest
from relcore.pipeline import archive
from relcore.pipeline.code import source_document
from relcore.store.database import is_in_use, reading
from relcore.store.digests import Row
from relcore.store.history import Run, record_faults, stored_run, whole


@dataclass(frozen=True)
class ArchivedRun:
    """A published run, with the archived copies of the files that it read and of its code."""

    run: Run
    file: Callable[[Row], Path | None]
    """Returns the path at which the bytes of an input should be."""
    archived_source: Callable[[], bytes | None]

    @cached_property
    def source(self) -> dict[str, str] | None:
        """Return the files of the relcore that made the run, or None if none were archived."""
        code = self.run.record["code_sha256"]
        archived = self.archived_source()
        document = archived or source_document()
        if bytes_digest(document) == code:
            return source.files_of(document)
        if archived or has_archived_source(self.run):
            problem = "was changed" if archived else "is missing"
            raise RelcoreError(
                printable(f"The archived source of run {self.run.run_id} ({code}) {problem}. ")
                + "Restore it from a backup."
            )
        return None

    def file_faults(self) -> list[str]:
        """Return a sentence for each input whose copy is missing or has changed."""
        return [
            printable(f"The archived copy of {row['path']} ({row['sha256']}) {problem}.")
            for row in self.run.inputs
            if (problem := archive.fault(self.file(row), row["sha256"]))
        ]

    def faults(self) -> list[str]:
        """Return a sentence for each record, result or input that does not match its digest."""
        return record_faults(self.run) + self.file_faults()


def export_at(path: Path) -> Path | None:
    """Return the export that a path means, zipped or unpacked, or None for a results folder."""
    if path.is_file() or (path.suffix.lower() == ".zip" and not path.is_dir()):
        return path
    # Within an unpacked export, the default `--out` names its folder of results.
    candidates = [path, path.parent] if path.name == crate.RESULTS else [path]
    for folder in candidates:
        if any((folder / name).is_file() for name in (crate.RUN, crate.METADATA)):
            return None if is_in_use(path) else folder
    return None


@contextmanager
def opened_run(path: Path, run_id: int | None) -> Iterator[ArchivedRun]:
    """Open a run, by default the newest, from a results folder or an export."""
    export_path = export_at(path)
    if export_path is None:
        with in_store(partial(reading, path), path, run_id) as archived_run:
            yield archived_run
        return
    with opened_export(export_path) as export, _scratch() as scratch:
        if run_id not in (None, export.run.run_id):
            raise InputError(
                f"{export.name} holds run {export.run.run_id} alone. Leave the run's number out."
            )
        yield ArchivedRun(export.run, lambda row: export.unpack(row, scratch), export.source)


@contextmanager
def in_store(
    connect: Callable[[], AbstractContextManager[sa.Connection]],
    folder: Path | None,
    run_id: int | None,
) -> Iterator[ArchivedRun]:
    """Open a run of a store, whose archive lies in `folder` if there is one."""
    with connect() as connection, _scratch() as scratch:
        run = stored_run(connection, run_id)

        def file(sha256: str) -> Path | None:
            return folder and archive.plain_copy(folder, sha256, scratch)

        def archived_source() -> bytes | None:
            path = file(run.record["code_sha256"])
            return path.read_bytes() if path else None

        try:
            yield ArchivedRun(run, lambda row: file(row["sha256"]), archived_source)
        except RelcoreError:
            raise
        except MALFORMED:
            whole(run)  # If the run was altered, that is the error to report.
            raise


@contextmanager
def export_as_store(path: Path) -> Iterator[sa.Connection]:
    """Open a temporary store that holds an export's run."""
    with opened_run(path, None) as archived_run, crate.store_of(whole(archived_run.run)) as store:
        yield store


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="relcore-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)
