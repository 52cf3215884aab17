"""Writes a run, whole or not at all."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from relcore.files import digest
from relcore.store.database import writing
from relcore.store.history import Row, newest_run
from relcore.store.tables import RESULT_ROWS, results, run_inputs, run_log, run_results


@dataclass(frozen=True)
class AnalysisResult:
    analysis: str
    method: str
    environment: str
    """Where it was computed, which may have been for an earlier run."""
    rows: Mapping[str, Sequence[Row]]
    """By view."""


def publish(out: Path, run: Row, inputs: Sequence[Row], analyses: Iterable[AnalysisResult]) -> int:
    """Adds the next run, unless the newest one has the same key, and returns its number."""
    with writing(out) as connection:
        previous = newest_run(connection)
        if previous and previous["run_key"] == run["run_key"]:
            return previous["run_id"]
        run_id = previous["run_id"] + 1 if previous else 1
        record = {**run, "run_id": run_id, "created_at": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")}
        links, contents = [], []
        for each in analyses:
            result_id, sha256 = _stored_once(connection, each)
            links.append({"analysis": each.analysis, "environment": each.environment, "result_id": result_id})
            contents.append({"analysis": each.analysis, "environment": each.environment, "sha256": sha256})
        covered = {"previous": previous and previous["digest"], "run": record, "inputs": inputs, "results": contents}
        connection.execute(run_log.insert(), record | {"digest": digest(covered)})
        _insert(connection, run_inputs, inputs, run_id=run_id)
        _insert(connection, run_results, links, run_id=run_id)
    return run_id


def _stored_once(connection: sa.Connection, result: AnalysisResult) -> tuple[int, str]:
    sha256 = digest({"method": result.method, **{view: rows for view, rows in result.rows.items() if rows}})
    result_id = connection.scalar(sa.select(results.c.result_id).where(results.c.sha256 == sha256))
    if result_id is None:
        result_id = (connection.scalar(sa.select(sa.func.max(results.c.result_id))) or 0) + 1
        connection.execute(results.insert(), {"result_id": result_id, "sha256": sha256, "method": result.method})
        for view, rows in result.rows.items():
            _insert(connection, RESULT_ROWS[view], rows, result_id=result_id)
    return result_id, sha256


def _insert(connection: sa.Connection, table: sa.Table, rows: Sequence[Row], **owner: Any) -> None:
    if rows:
        connection.execute(table.insert(), [{**row, **owner, "position": place} for place, row in enumerate(rows)])
