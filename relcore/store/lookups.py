"""Looks up figures, changes and dates in the store, without reading any run back whole."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from relcore.store.digests import Row
from relcore.store.history import content_columns, rows_of
from relcore.store.tables import RESULT_ROWS, run_log, run_results


def analysis_names(connection: sa.Connection) -> list[str]:
    """Return the name of every analysis that any run has had."""
    return list(connection.scalars(sa.select(run_results.c.analysis).distinct()))


def comparisons(
    connection: sa.Connection, run_id: int, previous_run_id: int, analysis: str
) -> list[dict[str, Any]]:
    """Return the figures of one run that are new or have moved since another."""
    query = sa.text(
        "SELECT * FROM comparisons WHERE run_id = :run AND previous_run_id = :previous AND "
        "analysis = :analysis AND (is_new = 1 OR change <> 0 OR (value IS NULL) <> "
        "(previous_value IS NULL))"
    )
    return rows_of(
        connection, query.bindparams(run=run_id, previous=previous_run_id, analysis=analysis)
    )


def flagged_changes(connection: sa.Connection, run_id: int) -> list[dict[str, Any]]:
    """Return the figures that the view `changes` flags as having moved since the run before."""
    links = sa.select(run_results.c.analysis, run_results.c.result_id)
    current = set(connection.execute(links.where(run_results.c.run_id == run_id)))
    previous = set(connection.execute(links.where(run_results.c.run_id == run_id - 1)))
    # Only an analysis that is in both runs, with another result, can have a figure that moved.
    changed = {name for name, _ in current - previous} & {name for name, _ in previous}
    query = sa.text(
        "SELECT * FROM changes WHERE run_id = :run AND analysis = :analysis AND flagged = 1"
    )
    rows = []
    for name in sorted(changed):
        rows += rows_of(connection, query.bindparams(run=run_id, analysis=name))
    return rows


def figure_history(
    connection: sa.Connection, analysis: str, last_run: int, figure: Row, of_any_model: bool
) -> list[dict[str, Any]]:
    """Return one figure in each run that has the analysis, up to `last_run`.

    Each row has the `run_id` and the `result_id`. Its other columns are None if the run lacks it.
    """
    table = RESULT_ROWS["estimates"]
    keys = ["group_key", "group_values", "quantity", "item", "at_value", "unit"]
    if not of_any_model:
        keys.append("model")
    is_figure = sa.and_(
        run_results.c.result_id == table.c.result_id, *(table.c[key] == figure[key] for key in keys)
    )
    query = (
        sa.select(run_results.c.run_id, run_results.c.result_id, *content_columns(table))
        .outerjoin_from(run_results, table, is_figure)
        .where(run_results.c.analysis == analysis, run_results.c.run_id <= last_run)
    )
    return rows_of(connection, query.order_by(run_results.c.run_id))


def alarms(connection: sa.Connection) -> list[dict[str, Any]]:
    """Return the newest run's unmet requirements, failed fits, alarms and groups with no fit."""
    query = """
        SELECT analysis, group_key, quantity || ' is not ' || requirement AS alarm
        FROM latest_verdicts WHERE verdict = 'not_met'
        UNION ALL SELECT analysis, group_key, 'the fit of ' || model || ' failed'
        FROM latest_diagnostics WHERE code = 'failed' AND severity = 'warning'
        UNION ALL SELECT analysis, group_key, 'failures have risen by more than chance explains'
        FROM latest_diagnostics WHERE code = 'alarm'
        UNION ALL SELECT analysis, group_key, 'no model has an estimate'
        FROM latest_fits GROUP BY analysis, group_key
        HAVING count(*) = sum(
            CASE WHEN status IN ('no_finite_maximum', 'not_identifiable') THEN 1 ELSE 0 END
        )
    """
    return rows_of(connection, sa.text(query))


def run_list(connection: sa.Connection) -> tuple[list[str], list[Sequence[Any]]]:
    """Return the column names and the rows that `relcore runs` prints."""
    query = """
        SELECT r.run_id, created_at, label, coalesce(files, 0) AS files,
          (SELECT count(*) FROM run_results AS a WHERE a.run_id = r.run_id) AS analyses,
          relcore_version, digest, as_of
        FROM runs AS r
        LEFT JOIN (SELECT run_id, count(*) AS files FROM inputs GROUP BY run_id) AS i
          ON i.run_id = r.run_id
        ORDER BY r.run_id
    """
    cursor = connection.execute(sa.text(query))
    return list(cursor.keys()), list(cursor)


def run_dates(connection: sa.Connection) -> dict[int, str | None]:
    """Return each run's `as_of`."""
    return dict(connection.execute(sa.text("SELECT run_id, as_of FROM runs")).tuples().all())


def has_run(connection: sa.Connection, run_key: str) -> int | None:
    """Return the newest run with these inputs, settings and code, if there is one."""
    return connection.scalar(
        sa.select(sa.func.max(run_log.c.run_id)).where(run_log.c.run_key == run_key)
    )
