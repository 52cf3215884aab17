"""Writes a run, whole or not at all."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from relcore.errors import RelcoreError, printable
from relcore.store.attempts import PUBLISHED, Attempt, log_attempt, now
from relcore.store.database import writing
from relcore.store.digests import Row, Sealed, sealed_result, sealed_run
from relcore.store.history import newest_run
from relcore.store.tables import KEYS, RESULT_ROWS, RUN_ROWS, results, row_checks, run_log


@dataclass(frozen=True)
class Linked:
    """A result, with the row that links a run to it."""

    link: Row
    method: str
    rows: Mapping[str, Sequence[Row]]
    """The result's rows, by view."""


def publish(
    out: Path, run: Row, parts: Mapping[str, Iterable[Row | Linked]], attempt: Attempt
) -> int:
    """Add the next run, unless the newest one has the same key, and return its number.

    `parts` holds the rows for each table of RUN_ROWS.
    """
    with writing(out) as connection:
        previous = newest_run(connection)
        if previous and previous["run_key"] == run["run_key"]:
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


def _stored(connection: sa.Connection, row: Row | Linked) -> tuple[Row, Row]:
    """Return a run's row as its table holds it, and as its digest covers it.

    The table refers to a result by its number, and the digest by its SHA-256.
    """
    if not isinstance(row, Linked):
        return row, row
    _refuse_repeated_keys(row)
    sealed = sealed_result(row.method, row.rows)
    result_id = _store_result(connection, row, sealed)
    return {**row.link, "result_id": result_id}, {**row.link, "sha256": sealed.sha256}


def _refuse_repeated_keys(result: Linked) -> None:
    """A figure that is there twice would be counted twice in every sum and join."""
    for view, columns in KEYS.items():
        keys = list(map(itemgetter(*columns), result.rows.get(view, ())))
        if len(set(keys)) < len(keys):
            ((key, count),) = Counter(keys).most_common(1)
            raise RelcoreError(
                printable(f"The analysis {result.link['analysis']} has {count} rows of {view} ")
                + printable(f"for {key}, so the run is not published. ")
                + f"This is a fault in {result.method}; please report it."
            )


def _store_result(connection: sa.Connection, result: Linked, sealed: Sealed) -> int:
    """Store a result, unless an equal one is there already, and return its number."""
    result_id = connection.scalar(
        sa.select(results.c.result_id).where(results.c.sha256 == sealed.sha256)
    )
    if result_id is not None:
        return result_id
    last_id = connection.scalar(sa.select(sa.func.max(results.c.result_id))) or 0
    result_id = last_id + 1
    record = {"result_id": result_id, "sha256": sealed.sha256, "method": result.method}
    connection.execute(results.insert(), record)
    for view, rows in result.rows.items():
        _insert(connection, RESULT_ROWS[view], rows, result_id=result_id)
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
    columns = list(rows[0])
    names = [*owner, "position", *columns]
    placeholder = "?" if connection.dialect.name == "sqlite" else "%s"
    placeholders = ", ".join([placeholder] * len(names))
    statement = f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({placeholders})"
    values = [
        (*owner.values(), position, *map(row.__getitem__, columns))
        for position, row in enumerate(rows)
    ]
    # Straight to the driver: SQLAlchemy would spend longer on each row than the database does.
    connection.exec_driver_sql(statement, values)
