"""Recomputes every digest of a store, and names what does not match."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import sqlalchemy as sa

from relcore.audit.archive import archive_faults
from relcore.audit.rows import row_faults
from relcore.audit.structure import structure_faults
from relcore.errors import listed, printable
from relcore.store.database import reading
from relcore.store.digests import Sealed, sealed_attempt
from relcore.store.history import MOST_RUNS, numbered_result, rows_of, stored_run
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


@dataclass
class Verification:
    faults: list[str] = field(default_factory=list)
    digests: dict[int, str] = field(default_factory=dict)
    """Of each run, as recomputed."""
    checked: str = ""


def verify_store(out: Path) -> Verification:
    found = Verification()
    with reading(out, any_text=True) as connection:
        found.faults += structure_faults(connection)
        if any(fault.startswith(("The table", "The database")) for fault in found.faults):
            return found
        audit = _Audit(connection)
        for check in (audit.runs, audit.results, audit.attempts, audit.strays):
            found.faults += check()
    found.faults += archive_faults(out, audit.files)
    found.digests = audit.digests
    counts = {
        "run": len(audit.digests),
        "result": len(audit.users),
        "archived file": len(audit.files),
    }
    found.checked = ", ".join(counted(count, name) for name, count in counts.items())
    found.checked += f" and {counted(audit.n_attempts, 'attempt')}"
    return found


class _Audit:
    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        self.digests: dict[int, str] = {}
        self.files: dict[str, str] = {}
        self.users: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        """For each result, the runs that have it under each name."""
        self.n_attempts = 0

    def runs(self) -> Iterator[str]:
        numbers = self.connection.scalars(
            sa.select(run_log.c.run_id).order_by(run_log.c.run_id)
        ).all()
        yield from _numbering("Run", numbers)
        for run_id in (
            number for number in numbers if isinstance(number, int) and abs(number) <= MOST_RUNS
        ):
            run = stored_run(self.connection, run_id)
            self.digests[run_id] = run.sealed.sha256
            for row in run.rows("inputs"):
                self.files.setdefault(
                    row["sha256"], printable(f"{row['path']}, first read by run {run_id}")
                )
            for link in (row for part in RUN_ROWS if part != "inputs" for row in run.rows(part)):
                self.users[link["sha256"]][str(link.get("analysis") or link.get("path"))].append(
                    run_id
                )
            positions = self._positions(RUN_ROWS, "run_id", run_id)
            checked = (
                "attempt" in run.sealed.parts
            )  # The first format kept neither attempts nor checks.
            yield from self._compared(f"Run {run_id}", run.sealed, run.digest, positions, checked)

    def results(self) -> Iterator[str]:
        linked = {
            number
            for table in RUN_ROWS.values()
            if "result_id" in table.c
            for number in self.connection.scalars(sa.select(table.c.result_id))
        }
        for result_id, sha256, method in self.connection.execute(results.select()).all():
            if result_id not in linked or sha256 not in self.users:
                yield f"Result {result_id} was added, or its run was removed: no run has it."
                continue
            users = self.users[sha256].items()
            who = "; ".join(f"{name} in run {listed(map(str, runs), 5)}" for name, runs in users)
            positions = self._positions(RESULT_ROWS, "result_id", result_id)
            sealed = numbered_result(self.connection, result_id, method)
            yield from self._compared(
                f"The result of {printable(who)}", sealed, sha256, positions, False
            )

    def attempts(self) -> Iterator[str]:
        rows = rows_of(self.connection, attempt_log.select().order_by(attempt_log.c.attempt_id))
        self.n_attempts = len(rows)
        yield from _numbering("Attempt", [row["attempt_id"] for row in rows])
        previous = None
        for row in rows:
            digest = row.pop("digest")
            if sealed_attempt(row, previous).sha256 != digest:
                yield f"Attempt {row['attempt_id']} was changed or added, or one before it was removed."
            if row["run_id"] is not None and row["run_id"] not in self.digests:
                yield f"Run {row['run_id']} was removed: attempt {row['attempt_id']} refers to it."
            previous = digest
        if self.connection.scalars(sa.select(attempt_head.c.digest)).all() != (
            [previous] if rows else []
        ):
            yield f"Attempts after number {len(rows)} were removed, or the table attempt_head was changed."

    def strays(self) -> Iterator[str]:
        """Rows that belong to nothing, which no digest would reach."""
        for tables, key in ((RUN_ROWS, run_log.c.run_id), (RESULT_ROWS, results.c.result_id)):
            for table in tables.values():
                own = table.c[key.name]
                for owner in self.connection.scalars(
                    sa.select(own).distinct().where(own.not_in(sa.select(key)))
                ):
                    yield f"{key.name[:-3].title()} {owner} was removed, or its rows in {table.name} were added."
        known = sa.union(sa.select(run_log.c.digest), sa.select(results.c.sha256))
        for sha256 in self.connection.scalars(
            sa.select(row_checks.c.sha256).distinct().where(row_checks.c.sha256.not_in(known))
        ):
            yield f"The run or result {printable(str(sha256))} was removed, or its rows in row_checks were added."

    def _positions(
        self, tables: Mapping[str, sa.Table], key: str, owner: int
    ) -> dict[str, Sequence[object]]:
        return {
            part: self.connection.scalars(
                sa.select(table.c.position).where(table.c[key] == owner).order_by(table.c.position)
            ).all()
            for part, table in tables.items()
        }

    def _compared(
        self,
        who: str,
        sealed: Sealed,
        digest: str,
        positions: Mapping[str, Sequence[object]],
        checked: bool,
    ) -> Iterator[str]:
        stored = sa.select(row_checks.c.part, row_checks.c.checks).where(
            row_checks.c.sha256 == digest
        )
        checks = {row.part: row.checks for row in self.connection.execute(stored)}
        in_order = all(list(numbers) == list(range(len(numbers))) for numbers in positions.values())
        if sealed.sha256 != digest or not in_order:
            faults = list(row_faults(sealed, checks, positions)) if checks else []
            yield from (
                f"{who}: {fault}." for fault in faults or ["its rows do not match its digest"]
            )
        elif (checks or checked) and checks != sealed.checks:
            yield f"{who} is whole, but its rows in row_checks were changed or removed."


def _numbering(thing: str, numbers: Sequence[object]) -> Iterator[str]:
    expected = 1
    for number in numbers:
        if not isinstance(number, int) or number < expected:
            yield f"{thing} {printable(str(number))} was added or renumbered."
            continue
        if number > expected:
            yield (
                f"{thing} {expected} was removed"
                + f", as were those up to {number - 1}" * (number > expected + 1)
                + "."
            )
        expected = number + 1
