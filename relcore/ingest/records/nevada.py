"""Turning Nevada charts of warranty returns into interval-censored lifetimes.

A return failed at some age within its month. The rest of its lot is right-censored at the end of
the last month that counts. Months are numbered from 1970, so month m runs from m to m + 1.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relcore.errors import InputError
from relcore.ingest.dialect import Spelling
from relcore.ingest.records import lots
from relcore.ingest.records.ageing import DatasetCalendar
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.joined import JoinedParts
from relcore.ingest.records.nevada_columns import month_number, months_of_returns
from relcore.ingest.records.rows import Rows
from relcore.ingest.records.warranties import check_no_limit
from relcore.ingest.values.date_text import as_date
from relcore.samples.arrays import Array, Ints
from relcore.samples.timeline import MONTH_DAYS, Timeline, first_day

SHARE_OF_MONTH = {"start": 0.0, "middle": 0.5, "end": 1.0}
"""This is how much of the month of shipment has gone when the units enter service."""


class _CountedIntervals(NamedTuple):
    """Groups of units, each from one row of a chart, with the bounds of their lives in months."""

    rows: Ints
    lower: Array
    upper: Array
    """The upper bound is NaN for units that have not come back."""
    n_units: Array
    in_service: Array
    """This is 1 for the units that have not come back, and are still under warranty."""


def lifetimes(
    joined: JoinedParts, lots_read: Rows, calendar: DatasetCalendar, log: DatasetLog
) -> Rows:
    """Return the lifetimes of all of a data set's charts, as they were known on the day `as_of`."""
    reading, spell = calendar.reading, calendar.spell
    if reading.observed_from:
        raise InputError(
            f"{joined.parts[0].name}: a Nevada chart takes no {spell('observed_from')}. Remove it."
        )
    charts = [lots.read_chart(part) for part in joined.parts]
    lots.check_repeats(charts, log.place, log)
    last_whole_month = _last_whole_month(calendar.as_of_day)
    shipped_at = reading.shipped_at or _infer_shipped_at(charts, last_whole_month)
    assumed = None if reading.shipped_at else shipped_at
    log.record("shipped_at", shipped_at)
    warranty = reading.warranty if isinstance(reading.warranty, float) else np.inf

    groups = []
    for part, chart in enumerate(charts):
        columns, name = chart.columns, joined.parts[part].name
        last_month = _last_month(columns, last_whole_month)
        log.warn(*_chart_warnings(columns, assumed, warranty, spell), part=part)
        if reading.warranty is None:
            log.warn(*check_no_limit(columns, last_month, name, spell), part=part)
        for group in _intervals(columns, last_month, shipped_at, warranty):
            groups.append(group._replace(rows=joined.starts[part] + group.rows))

    rows, lower, upper, count, in_service = map(np.concatenate, zip(*groups, strict=True))
    log.leave_out("shipped after the last whole month", np.setdiff1d(lots_read.origins, rows))
    first_month = min(chart.columns["shipped_in"].min() for chart in charts)
    last_month = max(_last_month(chart.columns, last_whole_month) for chart in charts)
    log.record("dates", [f"{as_date(first_month):%Y-%m}", str(np.datetime64(int(last_month), "M"))])
    last_day = int(first_day(np.array(int(last_month) + 1))) - 1
    end = (last_month + 1) * MONTH_DAYS
    log.record_timeline(Timeline(last_day, end, calendar.unit_days, has_even_months=True))
    service_start = month_number(lots_read.numbers["shipped_in"]) + SHARE_OF_MONTH[shipped_at]
    month_length = MONTH_DAYS / calendar.unit_days
    return (
        lots_read.only_numbers(installed_on=service_start * MONTH_DAYS)
        .take(rows)
        .with_numbers(
            lower=lower * month_length,
            upper=upper * month_length,
            count=count,
            in_service=in_service,
        )
    )


def _last_month(columns: Mapping[str, Array], last_whole_month: float) -> float:
    """Return a chart's last month that counts. Months at its end with no entry lie ahead."""
    months = months_of_returns(columns)
    filled_months = [month for role, month in months.items() if not np.isnan(columns[role]).all()]
    return min(max(filled_months or months.values()), last_whole_month)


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
    columns: Mapping[str, Array], assumed_shipped_at: str | None, warranty: float, spell: Spelling
) -> Iterator[str]:
    """Yield a warning for each assumption that is made about a chart."""
    if assumed_shipped_at:
        yield (
            f"units are taken to enter service at the {assumed_shipped_at} of their month. "
            f"{spell('shipped_at')} can say otherwise."
        )
    last_covered = month_number(columns["shipped_in"]) + warranty
    months = months_of_returns(columns)
    n_late = sum(np.nansum(columns[role][month > last_covered]) for role, month in months.items())
    if n_late:
        yield f"{n_late:,.0f} returns came after the warranty, and count as working at its end."
    # The roles' names end in year and month, so the greatest is the latest.
    latest_role = max(months)
    if np.isnan(columns[latest_role]).all():
        yield (
            "the last months have no entry, and are taken to lie ahead. "
            "If nothing came back in them, write 0."
        )


def _intervals(
    columns: Mapping[str, Array], last_month: float, shipped_at: str, warranty: float
) -> Iterator[_CountedIntervals]:
    """Yield one chart's returns month by month, and then its survivors."""
    shipped_in = month_number(columns["shipped_in"])
    service_start = shipped_in + SHARE_OF_MONTH[shipped_at]
    last_of_lot = np.minimum(last_month, shipped_in + warranty)
    shipped_rows = np.flatnonzero(shipped_in <= last_month)
    n_surviving = columns["shipped"].copy()
    for role, month in months_of_returns(columns).items():
        rows = np.flatnonzero((columns[role] > 0) & (month <= last_of_lot))
        n_returned = columns[role][rows]
        n_surviving[rows] -= n_returned
        yield _CountedIntervals(
            rows,
            lower=np.maximum(month - service_start[rows], 0),
            upper=month + 1 - service_start[rows],
            n_units=n_returned,
            in_service=np.zeros(len(rows)),
        )
    yield _CountedIntervals(
        shipped_rows,
        lower=(last_of_lot + 1 - service_start)[shipped_rows],
        upper=np.full(len(shipped_rows), np.nan),
        n_units=n_surviving[shipped_rows],
        in_service=(shipped_in + warranty > last_month)[shipped_rows].astype(float),
    )
