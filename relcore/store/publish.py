"""Writes a run, whole or not at all."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

from relcore.errors import RelcoreError, printable
from relcore.store import input_blocks
from relcore.store.attempts import PUBLISHED, Attempt, log_attempt, now
from relcore.store.columns import ColumnRows, cells_of
from relcore.store.database import writing
from relcore.store.digests import Row, Sealed, sealed_result, sealed_run
from relcore.store.history import Run, as_columns, newest_run
from relcore.store.tables import KEYS, RESULT_ROWS, RUN_ROWS, results, row_checks, run_log

MOST_PARAMETERS = 999
"""Older builds of SQLite allow one statement no more than this."""
STATEMENTS_AT_ONCE = 100


@dataclass(frozen=True)
class Linked:
    """A result, with the row that links a run to it."""

    link: Row
    method: str
    rows: Mapping[str, Sequence[Row]]
    """The result's rows, by view."""
    refers_to: Sequence["Linked"] = ()
    """The results that those rows name by their SHA-256."""

    @cached_property
    def sealed(self) -> Sealed:
        return sealed_result(self.method, self.rows)


@dataclass(frozen=True)
class Input:
    """An input file's row, and the rows that were set aside in it."""

    row: Row
    set_aside: Sequence[Row]

    @cached_property
    def quarantine(self) -> Linked:
        link = {"dataset": self.row["dataset"], "path": self.row["path"]}
        return Linked(link, "quarantine", {"quarantine": self.set_aside})


def input_parts(inputs: Iterable[Input]) -> dict[str, Sequence[Row | Linked]]:
    """Return the parts of a run that record its input files."""
    inputs = list(inputs)
    if len(inputs) <= input_blocks.MOST_LISTED:
        quarantines = [file.quarantine for file in inputs if file.set_aside]
        return {"inputs": [file.row for file in inputs], "quarantines": quarantines}

    rows = []
    by_digest = {}
    for file in inputs:
        sha256 = None
        if file.set_aside:
            sha256 = file.quarantine.sealed.sha256
            by_digest[sha256] = file.quarantine
        rows.append({**file.row, "quarantine_sha256": sha256})
    blocks = []
    for fields, block in input_blocks.blocks(rows):
        named = filter(None, (row["quarantine_sha256"] for row in block))
        quarantines = [by_digest[sha256] for sha256 in named]
        blocks.append(Linked(fields, input_blocks.METHOD, {"inputs": block}, quarantines))
    return {"inputs": [], "input_blocks": blocks}


def publish(
    out: Path,
    run: Row,
    parts: Mapping[str, Iterable[Row | Linked]],
    attempt: Attempt,
    again: bool = False,
) -> int:
    """Add the next run, and return its number.

    `parts` holds the rows for each table of RUN_ROWS. If the newest run has the same key, no run is
    added, unless it is to be published `again`.
    """
    with writing(out) as connection:
        previous = newest_run(connection)
        if previous and previous["run_key"] == run["run_key"] and not again:
            return previous["run_id"]
        run_id = previous["run_id"] + 1 if previous else 1
        previous_digest = previous["digest"] if previous else None

        table_rows = {}
        digest_rows = {}
        for name, part in parts.items():
            pairs = [_stored(connection, row) for row in part]
            table_rows[name] = [table_row for table_row, _ in pairs]
            digest_rows[name] = [digest_row for _, digest_row in pairs]

        record = {**run, "run_id": run_id, "created_at": now()}
        ended = replace(
            attempt, ended_at=record["created_at"], outcome=PUBLISHED, run_id=run_id, message=""
        )
        attempt_digest = log_attempt(connection, ended)
        sealed = sealed_run(record, digest_rows, previous_digest, attempt_digest)

        connection.execute(run_log.insert(), record | {"digest": sealed.sha256})
        for name, rows in table_rows.items():
            _insert(connection, RUN_ROWS[name], rows, run_id=run_id)
        _keep_checks(connection, sealed)
    return run_id


def copy_run(connection: sa.Connection, run: Run) -> None:
    """Put an exported run into an empty store, so that SQL can read it."""
    numbers = {
        sha256: _store_result(connection, run.result(sha256)) for sha256 in run.result_digests()
    }
    record = {name: run.record.get(name) for name in run_log.c.keys()}  # noqa: SIM118
    connection.execute(run_log.insert(), record | {"digest": run.digest})
    for name, table in RUN_ROWS.items():
        rows = [{**row, "result_id": numbers.get(row["sha256"])} for row in run.rows(name)]
        _insert(connection, table, rows, run_id=run.run_id)


def _stored(connection: sa.Connection, row: Row | Linked) -> tuple[Row, Row]:
    """Return a run's row as its table holds it, and as its digest covers it.

    The table refers to a result by its number, and the digest by its SHA-256.
    """
    if not isinstance(row, Linked):
        return row, row
    _refuse_repeated_keys(row)
    for other in row.refers_to:
        _stored(connection, other)
    result_id = _store_result(connection, row.sealed)
    return {**row.link, "result_id": result_id}, {**row.link, "sha256": row.sealed.sha256}


def _refuse_repeated_keys(result: Linked) -> None:
    """A figure that is there twice would be counted twice in every sum and join."""
    for view, columns in KEYS.items():
        rows = as_columns(RESULT_ROWS[view], result.rows.get(view, ()))
        _, firsts, counts = np.unique(
            rows.key_numbers(columns), return_index=True, return_counts=True
        )
        if len(firsts) < len(rows):
            count, row = counts.max(), rows[firsts[counts.argmax()]]
            key = tuple(row[column] for column in columns)
            raise RelcoreError(
                printable(f"The analysis {result.link['analysis']} has {count} rows of {view} ")
                + printable(f"for {key}, so the run is not published. ")
                + f"This is a fault in {result.method}; please report it."
            )


def _store_result(connection: sa.Connection, sealed: Sealed) -> int:
    """Store a result, unless an equal one is there already, and return its number."""
    result_id = connection.scalar(
        sa.select(results.c.result_id).where(results.c.sha256 == sealed.sha256)
    )
    if result_id is not None:
        return result_id
    last_id = connection.scalar(sa.select(sa.func.max(results.c.result_id))) or 0
    result_id = last_id + 1
    record = {"result_id": result_id, "sha256": sealed.sha256, "method": sealed.parts["method"]}
    connection.execute(results.insert(), record)
    for view, table in RESULT_ROWS.items():
        _insert(connection, table, sealed.parts.get(view, ()), result_id=result_id)
    _keep_checks(connection, sealed)
    return result_id


def _keep_checks(connection: sa.Connection, sealed: Sealed) -> None:
    """Store the checksums by which `verify` can name a row that has changed."""
    rows = [
        {"sha256": sealed.sha256, "part": part, "checks": checks}
        for part, checks in sealed.checks.items()
    ]
    connection.execute(row_checks.insert(), rows)


def _insert(connection: sa.Connection, table: sa.Table, rows: Sequence[Row], **owner: Any) -> None:
    """Insert rows, numbered in order, under the key of the run or result that owns them."""
    if not rows:
        return
    columns = [name for name in table.c.keys() if name not in (*owner, "position")]  # noqa: SIM118
    names = [*owner, "position", *columns]
    placeholder = "?" if connection.dialect.name == "sqlite" else "%s"
    values = f"({', '.join([placeholder] * len(names))})"
    # A trigger makes SQLite keep a journal for each statement, so one statement takes many rows.
    n_together = MOST_PARAMETERS // len(names)
    for start in range(0, len(rows), n_together * STATEMENTS_AT_ONCE):
        batch = rows[start : start + n_together * STATEMENTS_AT_ONCE]
        keys = [*([key] * len(batch) for key in owner.values()), range(start, start + len(batch))]
        cells = list(chain.from_iterable(zip(*keys, *_cells(batch, columns), strict=True)))
        step = n_together * len(names)
        statements = (tuple(cells[first : first + step]) for first in range(0, len(cells), step))
        for n_cells, alike in groupby(statements, len):
            all_values = ", ".join([values] * (n_cells // len(names)))
            statement = f"INSERT INTO {table.name} ({', '.join(names)}) VALUES {all_values}"
            # Straight to the driver: SQLAlchemy would spend longer on a row than the database.
            connection.exec_driver_sql(statement, list(alike))


def _cells(rows: Sequence[Row], columns: Sequence[str]) -> list[list[Any]]:
    """Return some columns of the rows, each as a list."""
    if isinstance(rows, ColumnRows):
        return [cells_of(rows.columns[name]) for name in columns]
    return [[row[name] for row in rows] for name in columns]
