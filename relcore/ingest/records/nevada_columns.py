"""Finding and checking the columns of a Nevada chart of warranty returns.

Such a chart has a row for each month's shipments, and a column for each month's returns. Each of
those columns is given a role of its own, such as "returns_2024-03".
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest.cell_types import CellType, Role
from relcore.ingest.dialect import date_order
from relcore.ingest.formats.sources import Source
from relcore.ingest.kinds import LAYOUTS, DatasetKind
from relcore.ingest.row_rules import RuleCheck
from relcore.ingest.settings import Reading
from relcore.ingest.total_words import TOTAL
from relcore.ingest.values.date_text import MONTHS, as_date, date_candidates, settled_order
from relcore.samples.arrays import Array
from relcore.samples.timeline import month_of
from relcore.words import folded

_SHIPMENTS = LAYOUTS["nevada"]
_RETURNS_PREFIX = "returns_"
_RETURNS_ROLE = Role(CellType.WHOLE, may_be_empty=True)
_WORDS_BEFORE_MONTH = re.compile(
    r"(?i)^\s*(returns?|returned|failures|retours|ausf.lle)( in| en| im)?[\s:_]*"
)


def month_number(days: Array | float) -> Array:
    """Return the months since 1970 of days since 1970. NaN stays NaN."""
    months = month_of(np.nan_to_num(days).astype(np.intp))
    return np.where(np.isnan(days), np.nan, months)


def months_of_returns(roles: Iterable[str]) -> dict[str, float]:
    """Return the month since 1970 of each role that is a month of returns."""
    return {
        role: float(np.datetime64(role.removeprefix(_RETURNS_PREFIX), "M").astype(int))
        for role in roles
        if role.startswith(_RETURNS_PREFIX)
    }


def total_returns(columns: Mapping[str, Array]) -> Array:
    """Return how many units of each row came back in all the months together."""
    return np.nansum([columns[role] for role in months_of_returns(columns)], axis=0)


def looks_like_chart(source: Source, reading: Reading) -> bool:
    """Return whether a table that is read as rows of lifetimes has months for headers."""
    n_months = sum(date_candidates(header, month=True).is_date for header in source.columns)
    return reading.kind == "lifetimes" and reading.layout != "nevada" and n_months > 1


def with_months(
    source: Source, roles: dict[str, str], reading: Reading
) -> tuple[DatasetKind, dict[str, str]]:
    """Return the chart's own kind and the headers of its roles, with a role for each month."""
    headers = [header for header in source.columns if header not in roles.values()]
    header_by_month = _headers_by_month(source, headers, reading)
    _check_consecutive(source, header_by_month)
    returns = {
        f"{_RETURNS_PREFIX}{np.datetime64(month, 'M')}": header
        for month, header in sorted(header_by_month.items())
    }
    all_roles = {**_SHIPMENTS.roles, **dict.fromkeys(returns, _RETURNS_ROLE)}
    return replace(_SHIPMENTS, roles=all_roles, rules=_chart_rules), roles | returns


def _headers_by_month(source: Source, headers: list[str], reading: Reading) -> dict[int, str]:
    """Return the headers that are months, and raise at one that may be meant as a month."""
    texts = {header: _WORDS_BEFORE_MONTH.sub("", header) for header in headers}
    if isinstance(reading.date_format, str):
        order = date_order(reading.date_format)
    else:
        order = settled_order(texts.values(), month=True)
    header_by_month: dict[int, str] = {}
    for header, text in texts.items():
        day = date_candidates(text, month=True).day(order)
        if day is None:
            resembles_month = re.search(r"\d", text) or folded(text) in MONTHS
            if resembles_month and not TOTAL.search(text) and not source.is_padding(header):
                raise InputError(
                    f"{source.header_place}: {quoted(header)} is not clearly a month. Write a "
                    "month of returns as 2024-03, and give a label's column a name with no digit."
                )
            continue
        month = int(month_number(np.float64(day)))
        if month in header_by_month:
            raise InputError(
                f"{source.header_place}: two columns are for {as_date(day):%B %Y}. Keep one."
            )
        header_by_month[month] = header
    return header_by_month


def _check_consecutive(source: Source, header_by_month: Mapping[int, str]) -> None:
    """Raise unless there are months of returns, with none missing between them."""
    if not header_by_month:
        raise InputError(
            f"{source.header_place}: no column is a month of returns. "
            "Head each as 2024-03 or Mar 2024."
        )
    for before, after in itertools.pairwise(sorted(header_by_month)):
        if after > before + 1:
            raise InputError(
                f"{source.header_place}: the months between {quoted(header_by_month[before])} "
                f"and {quoted(header_by_month[after])} have no column. "
                "Add them, with 0 if nothing came back."
            )


def _chart_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check each row's returns against the month and the size of its shipment."""
    shipped_in = month_number(columns["shipped_in"])
    months = months_of_returns(columns)
    for role, month in months.items():
        yield RuleCheck(
            (columns[role] > 0) & (month < shipped_in),
            role,
            "came back before it was shipped",
            "Correct it.",
        )
    yield RuleCheck(
        total_returns(columns) > columns["shipped"],
        "shipped",
        "is fewer than came back",
        "Give each month's own returns, not running totals.",
    )
    yield RuleCheck(
        shipped_in + 1 < min(months.values()),
        "shipped_in",
        "is long before the first month of returns",
        "Add the columns of the months since, so that no return is missed.",
    )
