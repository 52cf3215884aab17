"""One run with its input files, whether it lies in a results folder or in an export."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from relcore.audit import crate
from relcore.audit.archive import archived, fault
from relcore.audit.exported import opened_export
from relcore.errors import MALFORMED, InputError, RelcoreError, printable
from relcore.store.database import reading
from relcore.store.digests import Row
from relcore.store.history import Run, stored_run


@dataclass(frozen=True)
class Evidence:
    run: Run
    file: Callable[[Row], Path | None]
    """Where the bytes of an input should be."""

    def file_faults(self) -> list[str]:
        return [
            printable(f"The archived copy of {row['path']} ({row['sha256']}) {problem}.")
            for row in self.run.rows("inputs")
            if (problem := fault(self.file(row), row["sha256"]))
        ]

    def faults(self) -> list[str]:
        return record_faults(self.run) + self.file_faults()


def record_faults(run: Run) -> list[str]:
    if run.sealed.sha256 != run.digest:
        return [f"The record of run {run.run_id} does not match its digest. `relcore verify` says where."]
    changed = [sha256 for sha256 in crate.result_digests(run) if run.result(sha256).sha256 != sha256]
    return [f"The result {sha256} does not match its digest. `relcore verify` says where." for sha256 in changed]


def whole(run: Run) -> Run:
    """No altered figure may be shown beside a digest that people trust."""
    if faults := record_faults(run):
        raise RelcoreError("\n".join([f"Run {run.run_id} is not as it was published.", *faults]))
    return run


def is_export(source: Path) -> bool:
    return source.is_file() or (source.suffix.lower() == ".zip" and not source.is_dir())


@contextmanager
def evidence_of(source: Path, run_id: int | None) -> Iterator[Evidence]:
    """`source` is a results folder or an export. The run is by default its newest."""
    if not is_export(source):
        with reading(source) as connection:
            run = stored_run(connection, run_id)
            try:
                yield Evidence(run, lambda row: archived(source, row["sha256"]))
            except MALFORMED:
                whole(run)
                raise
        return
    with opened_export(source) as export, tempfile.TemporaryDirectory(prefix="relcore-") as folder:
        if run_id not in (None, export.run.run_id):
            raise InputError(f"{export.name} holds run {export.run.run_id} alone. Leave the run's number out.")
        yield Evidence(export.run, lambda row: export.unpack(row, Path(folder)))
