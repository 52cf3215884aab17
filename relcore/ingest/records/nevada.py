"""Turning Nevada charts of warranty returns into interval-censored lifetimes.

A return failed at some age within its month. The rest of its lot is right-censored at the end of
the last month that counts. Months are numbered from 1970, so month m runs from m to m + 1.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relcore.errors import InputError
from relcore.ingest.records import lots
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.dated import AgedRows
from relcore.ingest.records.joined import JoinedParts
from relcore.ingest.records.nevada_columns import month_number, months_of_returns
from relcore.ingest.settings import Reading, Spelling
from relcore.ingest.time_units import DAYS_IN
from relcore.samples.arrays import Array, Ints

SHARE_OF_MONTH = {"start": 0.0, "middle": 0.5, "end": 1.0}
"""This is how much of the month of shipment has gone when the units enter service."""


class _CountedIntervals(NamedTuple):
    """Groups of units, each from one row of a chart, with the bounds of their lives in months."""

    rows: Ints
    lower: Array
    upper: Array
    """The upper bound is NaN for units that have not come back."""
    n_units: Array


def lifetimes(
    joined: JoinedParts,
    as_of: float | None,
    unit: str,
    reading: Reading,
    spell: Spelling,
    log: DatasetLog,
) -> AgedRows:
    """Return the lifetimes of all of a data set's charts, as they were known on the day `as_of`."""
    if reading.observed_from:
        raise InputError(
            f"{joined.parts[0].name}: a Nevada chart takes no {spell('observed_from')}. Remove it."
        )
    charts = [lots.read_chart(part) for part in joined.parts]
    lots.check_repeats(charts, joined.place, log)
    last_month = _last_whole_month(as_of)
    shipped_at = reading.shipped_at or _infer_shipped_at(charts, last_month)
    assumed = None if reading.shipped_at else shipped_at
    log.record("shipped_at", shipped_at)

    groups = []
    for part, chart in enumerate(charts):
        log.warn(*_chart_warnings(chart.columns, assumed, spell), part=part)
        for group in _intervals(chart.columns, last_month, shipped_at):
            groups.append(group._replace(rows=joined.starts[part] + group.rows))

    rows = np.concatenate([group.rows for group in groups])
    lower = np.concatenate([group.lower for group in groups])
    upper = np.concatenate([group.upper for group in groups])
    month_length = DAYS_IN["months"] / DAYS_IN[unit]
    numbers = {
        "lower": lower * month_length,
        "upper": upper * month_length,
        "count": np.concatenate([group.n_units for group in groups]),
        "in_service": np.isnan(upper).astype(float),
    }
    shipped_later = ~np.isin(np.arange(joined.size), rows)
    return AgedRows(rows, numbers, left_out={"shipped after the last whole month": shipped_later})


def _last_whole_month(as_of: float | None) -> float:
    """Return the last month that was over at the end of the day `as_of`."""
    if as_of is None:
        return np.inf
    month_of_next_day = float(month_number(np.float64(as_of + 1)))
    return month_of_next_day - 1


def _infer_shipped_at(charts: Sequence[lots.NevadaChart], last_month: float) -> str:
    """Return "middle" if any unit came back in its month of shipment, and otherwise "end"."""
    for chart in charts:
        shipped_in = month_number(chart.columns["shipped_in"])
        for role, month in months_of_returns(chart.columns).items():
            came_back_at_once = (chart.columns[role] > 0) & (shipped_in == month)
            if month <= last_month and came_back_at_once.any():
                return "middle"
    return "end"


def _chart_warnings(
    columns: Mapping[str, Array], assumed_shipped_at: str | None, spell: Spelling
) -> Iterator[str]:
    """Yield a warning for each assumption that is made about a chart."""
    if assumed_shipped_at:
        yield (
            f"units are taken to enter service at the {assumed_shipped_at} of their month. "
            f"{spell('shipped_at')} can say otherwise."
        )
    # The roles' names end in year and month, so the greatest is the latest.
    latest_role = max(months_of_returns(columns))
    if np.isnan(columns[latest_role]).all():
        yield (
            "the last months have no entry, and are taken to lie ahead. "
            "If nothing came back in them, write 0."
        )


def _intervals(
    columns: Mapping[str, Array], last_whole_month: float, shipped_at: str
) -> Iterator[_CountedIntervals]:
    """Yield one chart's returns month by month, and then its survivors."""
    months = months_of_returns(columns)
    filled_months = [month for role, month in months.items() if not np.isnan(columns[role]).all()]
    last_month = min(max(filled_months or months.values()), last_whole_month)

    shipped_in = month_number(columns["shipped_in"])
    service_start = shipped_in + SHARE_OF_MONTH[shipped_at]
    shipped_rows = np.flatnonzero(shipped_in <= last_month)
    n_surviving = columns["shipped"].copy()
    for role, month in months.items():
        if month > last_month:
            continue
        rows = shipped_rows[columns[role][shipped_rows] > 0]
        n_returned = columns[role][rows]
        n_surviving[rows] -= n_returned
        yield _CountedIntervals(
            rows,
            lower=np.maximum(month - service_start[rows], 0),
            upper=month + 1 - service_start[rows],
            n_units=n_returned,
        )
    yield _CountedIntervals(
        shipped_rows,
        lower=last_month + 1 - service_start[shipped_rows],
        upper=np.full(len(shipped_rows), np.nan),
        n_units=n_surviving[shipped_rows],
    )
