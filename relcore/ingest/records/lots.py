"""Shipments that appear twice in Nevada charts, as when last month's chart is kept beside this month's."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from relcore.errors import InputError
from relcore.ingest.headers import TOTAL
from relcore.ingest.records.joined import numbers_of
from relcore.ingest.records.nevada import RETURNS, month_number
from relcore.samples.arrays import Array

_FIGURE = re.compile(r"[\d\s.,'%+-]*")


@dataclass(frozen=True)
class Chart:
    column: Mapping[str, Array]
    labels: Sequence[Sequence[str]]
    """Without the columns that only add up the returns or the units left, which change from chart to chart."""


def chart(table: pa.Table) -> Chart:
    column = numbers_of(table)
    returned = np.nansum(
        [values for name, values in column.items() if name.startswith(RETURNS)], axis=0
    )
    sums = [
        [f"{count:.0f}" for count in counts] for counts in (returned, column["shipped"] - returned)
    ]
    names = sorted(
        name for name in table.column_names if name not in column and not TOTAL.search(name)
    )
    labels = [table[name].to_pylist() for name in names]
    return Chart(
        column,
        [each for each in labels if [re.sub(r"[\s.,']", "", cell) for cell in each] not in sums],
    )


def check_repeats(
    charts: Sequence[Chart], place: Callable[[int], str], warn: Callable[[int, str], None]
) -> None:
    """`place` takes a row among those of all the charts, and `warn` a chart's number."""
    same: dict[tuple[object, ...], int] = {}
    alike: dict[tuple[object, ...], int] = {}
    start = 0
    for number, each in enumerate(charts):
        months, twice, maybe = month_number(each.column["shipped_in"]), [], []
        words = [labels for labels in each.labels if not all(map(_FIGURE.fullmatch, labels))]
        for row, lot in enumerate(zip(months, *each.labels, strict=True), start):
            if (first := same.setdefault(lot, row)) < start:
                raise InputError(
                    f"{place(row)}: these shipments are also at {place(first)}. Keep one chart."
                )
            twice += [row] * (first < row)
        for row, lot in enumerate(zip(months, each.column["shipped"], *words, strict=True), start):
            if (first := alike.setdefault(lot, row)) < start:
                maybe.append((row, first))
        for row in twice[:1]:
            warn(number, f"{place(row)} has a month's shipments twice; both count.")
        for row, first in maybe[:1]:
            warn(
                number,
                f"{place(row)} has the month and shipments of {place(first)}. Both count: is it one lot?",
            )
        start += len(months)
