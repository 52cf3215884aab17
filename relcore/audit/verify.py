"""Recomputes every digest of a store, and names what does not match."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import sqlalchemy as sa

from relcore.audit.rows import row_faults
from relcore.audit.software import has_archived_source
from relcore.audit.structure import integrity_faults, structure_faults
from relcore.errors import MALFORMED, RelcoreError, listed, printable, quoted
from relcore.pipeline import archive
from relcore.store.database import reading
from relcore.store.digests import Sealed, sealed_attempt
from relcore.store.history import MOST_RUNS, Run, numbered_result, rows_of, stored_run
from relcore.store.tables import (
    RESULT_ROWS,
    RUN_ROWS,
    attempt_head,
    attempt_log,
    results,
    row_checks,
    run_log,
)
from relcore.wording import counted

MOST_RUNS_LISTED = 5


@dataclass
class Verification:
    """What was found in checking a store or an export."""

    faults: list[str] = field(default_factory=list)
    digests: dict[int, str] = field(default_factory=dict)
    """The digest of each run as it was recomputed, by the run's number."""
    checked: str = ""
    """A phrase that says how much was checked."""
    export_checksum: str | None = None
    """The SHA-256 of an export's list of checksums."""
    unproven: list[str] = field(default_factory=list)
    """The files of an export for which only that checksum can vouch, and not the run's digest."""


def verify_store(out: Path, since: int | Literal["latest"] | None = None) -> Verification:
    """Check a results folder's store and archive: their structure, and every digest.

    With `since`, the runs before that one are checked only as links of the chain: their results
    and their files are not read.
    """
    with reading(out, any_text=True) as connection:
        faults = list(structure_faults(connection))
        if since is None:
            faults += integrity_faults(connection)
        # Rows cannot be read with any trust from a damaged table or file.
        if any(fault.startswith(("The table", "The database")) for fault in faults):
            return Verification(faults)
        first = None
        if since is not None:
            first = stored_run(connection, None if since == "latest" else since).run_id
        audit = _StoreAudit(connection, first)
        faults += audit.run_faults()
        faults += audit.result_faults()
        faults += audit.attempt_faults()
        faults += audit.orphan_faults()
    # A failed run may have left other files, which must match their names too.
    others = dict.fromkeys(archive.digests(out) if first is None else (), "of no published run")
    faults += _archive_faults(out, others | audit.files)

    runs = counted(len(audit.digests), "run")
    attempts = counted(audit.n_attempts, "attempt")
    contents = (
        counted(len(audit.runs_by_result), "result"),
        counted(len(audit.files), "archived file"),
    )
    checked = f"{runs}, {', '.join(contents)} and {attempts}"
    if first is not None:
        checked = (
            f"The chain of {runs} and {attempts}, and from run {first} on {' and '.join(contents)}"
        )
    return Verification(faults, audit.digests, checked)


def _archive_faults(out: Path, descriptions: Mapping[str, str]) -> Iterator[str]:
    """Yield a sentence for each of these archived files that is missing or has changed."""
    for sha256 in sorted(descriptions, key=str):
        paths = archive.copies(out, sha256)
        if not paths:
            is_digest = archive.SHA256.fullmatch(str(sha256))
            name = f"{archive.ARCHIVE}/{sha256}" if is_digest else quoted(sha256)
            yield f"{name} ({descriptions[sha256]}) is missing."
        for path in paths:
            problem = archive.fault(path, sha256)
            if problem and not path.exists():  # `compact` has packed it meanwhile.
                problem = archive.fault(path.with_suffix(archive.PACKED), sha256)
            if problem:
                yield f"{archive.ARCHIVE}/{path.name} ({descriptions[sha256]}) {problem}."


class _StoreAudit:
    """The checks of a store's rows. `run_faults` comes first, and notes what the others need."""

    def __init__(self, connection: sa.Connection, first_run: int | None) -> None:
        self.connection = connection
        self.first_run = first_run
        """The results and files of earlier runs are left out. None stands for a full check."""
        self.digests: dict[int, str] = {}
        self.files: dict[str, str] = {}
        """A description of each input file, by its SHA-256."""
        self.runs_by_result: dict[str, dict[str, list[int]]] = defaultdict(
            lambda: defaultdict(list)
        )
        """For each result's SHA-256, the runs that have it under each name."""
        self._named_by_blocks: set[str] = set()
        self.n_attempts = 0

    def run_faults(self) -> Iterator[str]:
        """Yield a sentence for each run that was removed, added or changed."""
        query = sa.select(run_log.c.run_id).order_by(run_log.c.run_id)
        run_ids = self.connection.scalars(query).all()
        yield from _numbering_faults("Run", run_ids)
        for run_id in run_ids:
            if not isinstance(run_id, int) or abs(run_id) > MOST_RUNS:
                continue
            run = stored_run(self.connection, run_id)
            self.digests[run_id] = run.sealed.sha256
            if run_id >= (self.first_run or run_id):
                self._note_contents(run)
            positions = self._positions(RUN_ROWS, "run_id", run_id)
            # The first format kept neither attempts nor checksums.
            needs_checks = "attempt" in run.sealed.parts
            yield from self._digest_faults(
                f"Run {run_id}", run.sealed, run.digest, positions, needs_checks
            )

    def _note_contents(self, run: Run) -> None:
        """Note the files and the results that a run refers to."""
        inputs = list(run.rows("inputs"))
        # What a damaged record hides here, its digest shows.
        with suppress(*MALFORMED, RelcoreError):
            if has_archived_source(run):
                description = f"relcore's source, first used by run {run.run_id}"
                self.files.setdefault(run.record["code_sha256"], description)
        for link in run.rows("input_blocks"):
            if link["sha256"] not in self.runs_by_result:
                with suppress(RelcoreError):
                    inputs += run.result(link["sha256"]).parts.get("inputs", [])
        for row in inputs:
            description = printable(f"{row['path']}, first read by run {run.run_id}")
            self.files.setdefault(row["sha256"], description)
            if quarantine := row.get("quarantine_sha256"):
                self._named_by_blocks.add(quarantine)
                self.runs_by_result[quarantine][str(row["path"])].append(run.run_id)
        for link in run.links():
            name = str(link.get("analysis") or link.get("path") or "the input files")
            self.runs_by_result[link["sha256"]][name].append(run.run_id)

    def result_faults(self) -> Iterator[str]:
        """Yield a sentence for each result that was added or changed."""
        linked: set[int] = set()
        for table in RUN_ROWS.values():
            if "result_id" in table.c:
                linked.update(self.connection.scalars(sa.select(table.c.result_id)))
        stored = self.connection.execute(results.select()).all()
        for sha256 in self._named_by_blocks - {row.sha256 for row in stored}:
            yield f"The result {printable(str(sha256))} was removed: an input file refers to it."
        for result_id, sha256, method in stored:
            if self.first_run and sha256 not in self.runs_by_result:
                continue
            is_linked = result_id in linked or sha256 in self._named_by_blocks
            if not is_linked or sha256 not in self.runs_by_result:
                yield f"Result {result_id} was added, or its run was removed: no run has it."
                continue
            uses = "; ".join(
                f"{name} in run {listed(map(str, run_ids), MOST_RUNS_LISTED)}"
                for name, run_ids in self.runs_by_result[sha256].items()
            )
            positions = self._positions(RESULT_ROWS, "result_id", result_id)
            sealed = numbered_result(self.connection, result_id, method)
            yield from self._digest_faults(
                f"The result of {printable(uses)}", sealed, sha256, positions, needs_checks=False
            )

    def attempt_faults(self) -> Iterator[str]:
        """Yield a sentence for each break in the chain of attempts."""
        rows = rows_of(self.connection, attempt_log.select().order_by(attempt_log.c.attempt_id))
        self.n_attempts = len(rows)
        yield from _numbering_faults("Attempt", [row["attempt_id"] for row in rows])
        previous = None
        for row in rows:
            digest = row.pop("digest")
            attempt_id = row["attempt_id"]
            if sealed_attempt(row, previous).sha256 != digest:
                yield f"Attempt {attempt_id} was changed or added, or one before it was removed."
            if row["run_id"] is not None and row["run_id"] not in self.digests:
                yield f"Run {row['run_id']} was removed: attempt {attempt_id} refers to it."
            previous = digest
        heads = self.connection.scalars(sa.select(attempt_head.c.digest)).all()
        expected_heads = [previous] if rows else []
        if heads != expected_heads:
            yield (
                f"Attempts after number {len(rows)} were removed, "
                "or the table attempt_head was changed."
            )

    def orphan_faults(self) -> Iterator[str]:
        """Yield a sentence for rows that belong to nothing, which no digest would reach."""
        owners = [("Run", run_log.c.run_id, RUN_ROWS)]
        if self.first_run is None:
            owners.append(("Result", results.c.result_id, RESULT_ROWS))
        for kind, key, tables in owners:
            for table in tables.values():
                for owner in self._values_not_in(table.c[key.name], sa.select(key)):
                    yield f"{kind} {owner} was removed, or its rows in {table.name} were added."
        if self.first_run:
            return
        digests = sa.union(sa.select(run_log.c.digest), sa.select(results.c.sha256))
        for sha256 in self._values_not_in(row_checks.c.sha256, digests):
            yield (
                f"The run or result {printable(str(sha256))} was removed, "
                "or its rows in row_checks were added."
            )

    def _values_not_in(self, column: sa.Column[Any], known: sa.SelectBase) -> Iterable[object]:
        return self.connection.scalars(sa.select(column).distinct().where(column.not_in(known)))

    def _positions(
        self, tables: Mapping[str, sa.Table], key: str, owner: int
    ) -> dict[str, Sequence[object]]:
        """Return the numbers that a run's or a result's rows have in each of its tables."""
        positions: dict[str, Sequence[object]] = {}
        for part, table in tables.items():
            query = sa.select(table.c.position).where(table.c[key] == owner)
            positions[part] = self.connection.scalars(query.order_by(table.c.position)).all()
        return positions

    def _digest_faults(
        self,
        subject: str,
        sealed: Sealed,
        digest: str,
        positions: Mapping[str, Sequence[object]],
        needs_checks: bool,
    ) -> Iterator[str]:
        """Yield a sentence for each way in which a run or result differs from its stored digest."""
        query = sa.select(row_checks.c.part, row_checks.c.checks)
        rows = self.connection.execute(query.where(row_checks.c.sha256 == digest))
        checks = {row.part: row.checks for row in rows}
        in_order = all(list(numbers) == list(range(len(numbers))) for numbers in positions.values())
        if sealed.sha256 != digest or not in_order:
            faults = list(row_faults(sealed, checks, positions)) if checks else []
            for fault in faults or ["its rows do not match its digest"]:
                yield f"{subject}: {fault}."
        elif (checks or needs_checks) and checks != sealed.checks:
            yield f"{subject} is whole, but its rows in row_checks were changed or removed."


def _numbering_faults(kind: str, numbers: Sequence[object]) -> Iterator[str]:
    """Yield a sentence for each break in sorted numbers that should run 1, 2, 3 and so on."""
    expected = 1
    for number in numbers:
        if not isinstance(number, int) or number < expected:
            yield f"{kind} {printable(str(number))} was added or renumbered."
            continue
        if number == expected + 1:
            yield f"{kind} {expected} was removed."
        elif number > expected:
            yield f"{kind} {expected} was removed, as were those up to {number - 1}."
        expected = number + 1
