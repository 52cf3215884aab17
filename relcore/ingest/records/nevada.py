"""Warranty returns as a Nevada chart: a row for each month's shipments, and a column for each month's returns."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import DAYS_IN, TOTAL, folded
from relcore.ingest.kinds import Breach, Cell, Kind, Role
from relcore.ingest.settings import Reading, Spelling, date_order
from relcore.ingest.values.dates import MONTHS, as_date, settled_order, written
from relcore.samples.arrays import Array, Ints

RETURNS = "returns_"
SHIPPED_AT = {"start": 0.0, "middle": 0.5, "end": 1.0}

HEADER = Kind(
    "nevada",
    {"shipped_in": Role(Cell.MONTH), "shipped": Role(Cell.WHOLE)},
    (("shipped_in", "shipped"),),
)

_PREFIX = re.compile(r"(?i)^\s*(returns?|returned|failures|retours|ausf.lle)( in| en| im)?[\s:_]*")


def month_number(days: Array | float) -> Array:
    """Months since 1970; NaN stays NaN."""
    months = np.nan_to_num(days).astype("datetime64[D]").astype("datetime64[M]").astype(float)
    return np.where(np.isnan(days), np.nan, months)


def looks_like_chart(source: Source, reading: Reading) -> bool:
    months = sum(bool(written(header, month=True).days) for header in source.columns)
    return reading.kind == "lifetimes" and reading.layout != "nevada" and months > 1


def with_months(
    source: Source, roles: dict[str, str], reading: Reading, spell: Spelling
) -> tuple[Kind, dict[str, str]]:
    """The chart's own kind, with a role for each month of returns."""
    texts = {
        header: _PREFIX.sub("", header) for header in source.columns if header not in roles.values()
    }
    given = reading.date_format if isinstance(reading.date_format, str) else None
    order = date_order(given) if given else settled_order(texts.values(), month=True)
    months: dict[int, str] = {}
    for header, text in texts.items():
        days = written(text, month=True).days
        if (day := days.get("", days.get(order or ""))) is not None:
            if months.setdefault(int(month_number(np.float64(day))), header) != header:
                raise InputError(
                    f"{source.header_place}: two columns are for {as_date(day):%B %Y}. Keep one."
                )
        elif (
            (re.search(r"\d", text) or folded(text) in MONTHS)
            and not TOTAL.search(text)
            and not source.is_padding(header)
        ):
            raise InputError(
                f"{source.header_place}: {quoted(header)} is not clearly a month. Write a month of returns as 2024-03, "
                "and give a label's column a name with no digit."
            )
    if not months:
        raise InputError(
            f"{source.header_place}: no column is a month of returns. Head each as 2024-03 or Mar 2024."
        )
    for before, after in itertools.pairwise(sorted(months)):
        if after > before + 1:
            raise InputError(
                f"{source.header_place}: the months between {quoted(months[before])} and {quoted(months[after])} "
                "have no column. Add them, with 0 if nothing came back."
            )
    own = {
        f"{RETURNS}{np.datetime64(month, 'M')}": header for month, header in sorted(months.items())
    }
    cells = dict.fromkeys(own, Role(Cell.WHOLE, may_be_empty=True))
    return replace(HEADER, roles={**HEADER.roles, **cells}, rules=_rules), roles | own


def _returns(column: Mapping[str, Array]) -> dict[str, float]:
    """The month of each column of returns."""
    names = (name for name in column if name.startswith(RETURNS))
    return {
        name: float(np.datetime64(name.removeprefix(RETURNS), "M").astype(int)) for name in names
    }


def _rules(column: Mapping[str, Array]) -> Iterator[Breach]:
    shipped_in, months = month_number(column["shipped_in"]), _returns(column)
    for name, month in months.items():
        yield Breach(
            (column[name] > 0) & (month < shipped_in),
            name,
            "came back before it was shipped",
            "Correct it.",
        )
    returned = np.nansum([column[name] for name in months], axis=0)
    cure = "Give each month's own returns, not running totals."
    yield Breach(returned > column["shipped"], "shipped", "is fewer than came back", cure)
    cure = "Add the columns of the months since, so that no return is missed."
    yield Breach(
        shipped_in + 1 < min(months.values()),
        "shipped_in",
        "is long before the first month of returns",
        cure,
    )


def _last_whole_month(as_of: float | None) -> float:
    return np.inf if as_of is None else float(month_number(np.float64(as_of + 1))) - 1


def shipped_at(charts: Sequence[Mapping[str, Array]], as_of: float | None) -> str:
    """Charts that have no return in the month of shipment count from that month's end."""
    own_month = (
        (column[name] > 0) & (month_number(column["shipped_in"]) == month)
        for column in charts
        for name, month in _returns(column).items()
        if month <= _last_whole_month(as_of)
    )
    return "middle" if any(rows.any() for rows in own_month) else "end"


def doubts(column: Mapping[str, Array], assumed: str | None, spell: Spelling) -> Iterator[str]:
    if assumed:
        key = spell("shipped_at")
        yield f"units are taken to enter service at the {assumed} of their month. {key} can say otherwise."
    if np.isnan(column[max(_returns(column))]).all():
        yield "the last months have no entry, and are taken to lie ahead. If nothing came back in them, write 0."


def melted(
    column: Mapping[str, Array], as_of: float | None, at: str, unit: str
) -> tuple[Ints, dict[str, Array]]:
    """The chart's row behind each lifetime, and the lifetimes. Only months that were over on `as_of` count."""
    months = _returns(column)
    filled = max(
        (month for name, month in months.items() if not np.isnan(column[name]).all()),
        default=-np.inf,
    )
    last = min(filled if np.isfinite(filled) else max(months.values()), _last_whole_month(as_of))
    shipped_in = month_number(column["shipped_in"])
    start, rows, left = (
        shipped_in + SHIPPED_AT[at],
        np.flatnonzero(shipped_in <= last),
        column["shipped"].copy(),
    )
    pieces = []
    for name, month in months.items():
        if month <= last:
            own = rows[column[name][rows] > 0]
            left[own] -= column[name][own]
            pieces.append(
                (own, np.maximum(month - start[own], 0), month + 1 - start[own], column[name][own])
            )
    pieces.append((rows, last + 1 - start[rows], np.full(len(rows), np.nan), left[rows]))
    origin, lower, upper, count = (np.concatenate(each) for each in zip(*pieces, strict=True))
    scale = DAYS_IN["months"] / DAYS_IN[unit]
    in_service = np.isnan(upper).astype(float)
    return origin, {
        "lower": lower * scale,
        "upper": upper * scale,
        "count": count,
        "in_service": in_service,
    }
