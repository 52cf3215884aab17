"""Reads the published forecasts that may be due for scoring, and the scores that they have."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from relcore.store.digests import Row
from relcore.store.history import rows_of
from relcore.store.tables import RESULT_ROWS, run_log, run_results, run_scores

_SCORES = RESULT_ROWS["scores"]
_OF_ANALYSIS = run_scores.join(_SCORES, run_scores.c.result_id == _SCORES.c.result_id)
_FIGURES = ("expected_failures", "spares", "total_expected_failures", "total_spares")


@dataclass(frozen=True)
class PublishedForecast:
    """One result of a forecast, as the first run that had it."""

    run_id: int
    result_id: int
    settings: Mapping[str, Any]
    """These are all of that run's settings."""


def published_forecasts(connection: sa.Connection, analysis: str) -> Iterator[PublishedForecast]:
    firsts = (
        sa.select(run_results.c.result_id, sa.func.min(run_results.c.run_id).label("run_id"))
        .where(run_results.c.analysis == analysis)
        .group_by(run_results.c.result_id)
        .subquery()
    )
    query = sa.select(firsts.c.run_id, firsts.c.result_id, run_log.c.config_resolved).join_from(
        firsts, run_log, firsts.c.run_id == run_log.c.run_id
    )
    for run_id, result_id, settings in connection.execute(query.order_by(firsts.c.run_id)).all():
        yield PublishedForecast(run_id, result_id, json.loads(settings))


def shared_reading_log(connection: sa.Connection, run_id: int, dataset: str) -> Mapping[str, Any]:
    """Return how one of a data set's files was read in a run, for what is true of them all."""
    query = sa.text("SELECT reading FROM readings WHERE run_id = :run AND dataset = :name LIMIT 1")
    return json.loads(connection.scalar(query, {"run": run_id, "name": dataset}) or "{}")


def forecast_figures(connection: sa.Connection, result_id: int) -> list[dict[str, Any]]:
    """Return a forecast's failures and spares."""
    table = RESULT_ROWS["estimates"]
    query = table.select().where(table.c.result_id == result_id, table.c.quantity.in_(_FIGURES))
    return rows_of(connection, query.order_by(table.c.position))


def scored_ends(connection: sa.Connection, analysis: str) -> dict[tuple[int, float], str]:
    """Return the last day of each forecast that has a score, by its run and horizon."""
    columns = _SCORES.c.forecast_run_id, _SCORES.c.at_value, _SCORES.c.ends_on
    query = sa.select(*columns).select_from(_OF_ANALYSIS).where(run_scores.c.analysis == analysis)
    return {(run_id, at): ends_on for run_id, at, ends_on in connection.execute(query.distinct())}


def latest_scores(
    connection: sa.Connection, analysis: str, *conditions: sa.ColumnElement[bool]
) -> dict[tuple[int, str, float], Row]:
    """Return the newest score of each forecast, by its run, group and horizon."""
    query = sa.select(_SCORES).select_from(_OF_ANALYSIS)
    query = query.where(run_scores.c.analysis == analysis, *conditions)
    rows = rows_of(connection, query.order_by(run_scores.c.run_id, _SCORES.c.position))
    return {(row["forecast_run_id"], row["group_values"], row["at_value"]): row for row in rows}


def scores_ending_from(
    connection: sa.Connection, analysis: str, day: str
) -> dict[tuple[int, str, float], Row]:
    return latest_scores(connection, analysis, _SCORES.c.ends_on >= day)


def scores_of_whole_fleet(connection: sa.Connection, analysis: str, last_run: int) -> list[Row]:
    """Return the scores for all groups together, as they stood after a run, the newest first."""
    known = _SCORES.c.group_key == "", run_scores.c.run_id <= last_run
    rows = latest_scores(connection, analysis, *known).values()
    return sorted(rows, key=lambda row: (row["as_of"], row["forecast_run_id"]), reverse=True)
