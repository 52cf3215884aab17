"""Reads runs back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from relcore.store.tables import RESULT_ROWS, results, run_inputs, run_log, run_results

Row = Mapping[str, Any]


@dataclass(frozen=True)
class StoredAnalysis:
    name: str
    method: str
    fits: list[Row]
    estimates: list[Row]


def _rows(connection: sa.Connection, query: sa.Select[Any]) -> list[Row]:
    found = connection.execute(query)
    names = list(found.keys())
    return [dict(zip(names, row, strict=True)) for row in found]


def newest_run(connection: sa.Connection) -> Row | None:
    return next(iter(_rows(connection, run_log.select().order_by(run_log.c.run_id.desc()).limit(1))), None)


def inputs_of(connection: sa.Connection, run_id: int) -> list[Row]:
    return _rows(connection, run_inputs.select().where(run_inputs.c.run_id == run_id).order_by(run_inputs.c.position))


def analyses_of(connection: sa.Connection, run_id: int) -> Iterator[StoredAnalysis]:
    links = sa.select(run_results.c.analysis, results.c.method, results.c.result_id).join(results)
    for link in _rows(connection, links.where(run_results.c.run_id == run_id).order_by(run_results.c.position)):
        fits, estimates = (
            _rows(connection, table.select().where(table.c.result_id == link["result_id"]).order_by(table.c.position))
            for table in (RESULT_ROWS["fits"], RESULT_ROWS["estimates"])
        )
        yield StoredAnalysis(link["analysis"], link["method"], fits, estimates)


def analysis_names(connection: sa.Connection) -> list[str]:
    """Of every run."""
    return list(connection.scalars(sa.select(run_results.c.analysis).distinct()))


def run_list(connection: sa.Connection) -> list[Row]:
    def count(table: sa.Table) -> sa.ScalarSelect[int]:
        return sa.select(sa.func.count()).where(table.c.run_id == run_log.c.run_id).scalar_subquery()

    log = run_log.c
    counts = count(run_inputs).label("files"), count(run_results).label("analyses")
    query = sa.select(log.run_id, log.created_at, log.label, *counts, log.relcore_version, log.digest)
    return _rows(connection, query.order_by(log.run_id))
