"""Writes a run, whole or not at all."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from relcore.store.attempts import PUBLISHED, Attempt, log_attempt, now
from relcore.store.database import writing
from relcore.store.digests import Row, Sealed, sealed_result, sealed_run
from relcore.store.history import newest_run
from relcore.store.tables import RESULT_ROWS, RUN_ROWS, results, row_checks, run_log


@dataclass(frozen=True)
class Linked:
    """A result, and what a run says of it."""

    link: Row
    method: str
    rows: Mapping[str, Sequence[Row]]
    """By view."""


def publish(
    out: Path, run: Row, parts: Mapping[str, Iterable[Row | Linked]], attempt: Attempt
) -> int:
    """Adds the next run, unless the newest one has the same key, and returns its number. `parts` fill RUN_ROWS."""
    with writing(out) as connection:
        previous = newest_run(connection)
        if previous and previous["run_key"] == run["run_key"]:
            return previous["run_id"]
        run_id = previous["run_id"] + 1 if previous else 1
        rows = {name: [_stored(connection, each) for each in part] for name, part in parts.items()}
        record = {**run, "run_id": run_id, "created_at": now()}
        ended = replace(
            attempt, ended_at=record["created_at"], outcome=PUBLISHED, run_id=run_id, message=""
        )
        sealed = sealed_run(
            record,
            {name: [covered for _, covered in part] for name, part in rows.items()},
            previous["digest"] if previous else None,
            log_attempt(connection, ended),
        )
        connection.execute(run_log.insert(), record | {"digest": sealed.sha256})
        for name, part in rows.items():
            _insert(connection, RUN_ROWS[name], [stored for stored, _ in part], run_id=run_id)
        _keep_checks(connection, sealed)
    return run_id


def _stored(connection: sa.Connection, given: Row | Linked) -> tuple[Row, Row]:
    """A run's row as its table holds it, and as its digest covers it. A result is stored only the first time."""
    if not isinstance(given, Linked):
        return given, given
    sealed = sealed_result(given.method, given.rows)
    result_id = connection.scalar(
        sa.select(results.c.result_id).where(results.c.sha256 == sealed.sha256)
    )
    if result_id is None:
        result_id = (connection.scalar(sa.select(sa.func.max(results.c.result_id))) or 0) + 1
        connection.execute(
            results.insert(),
            {"result_id": result_id, "sha256": sealed.sha256, "method": given.method},
        )
        for view, rows in given.rows.items():
            _insert(connection, RESULT_ROWS[view], rows, result_id=result_id)
        _keep_checks(connection, sealed)
    return {**given.link, "result_id": result_id}, {**given.link, "sha256": sealed.sha256}


def _keep_checks(connection: sa.Connection, sealed: Sealed) -> None:
    rows = [
        {"sha256": sealed.sha256, "part": part, "checks": checks}
        for part, checks in sealed.checks.items()
    ]
    connection.execute(row_checks.insert(), rows)


def _insert(connection: sa.Connection, table: sa.Table, rows: Sequence[Row], **owner: Any) -> None:
    if not rows:
        return
    # Straight to the driver: SQLAlchemy would spend longer on each row than the database does.
    names, mark = (
        [*owner, "position", *rows[0]],
        "?" if connection.dialect.name == "sqlite" else "%s",
    )
    cells = [
        (*owner.values(), place, *map(row.__getitem__, rows[0])) for place, row in enumerate(rows)
    ]
    connection.exec_driver_sql(
        f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({', '.join([mark] * len(names))})",
        cells,
    )
