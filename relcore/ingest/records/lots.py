"""Finding lots that are in Nevada charts twice, as when last month's chart is kept with the new."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from relcore.errors import InputError
from relcore.ingest.parts import Part
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.joined import numeric_columns
from relcore.ingest.records.nevada_columns import month_number, total_returns
from relcore.ingest.total_words import TOTAL
from relcore.samples.arrays import Array

_FIGURE = re.compile(r"[\d\s.,'%+-]*")
_THOUSANDS_SEPARATOR = re.compile(r"[\s.,']")

LotKey = tuple[object, ...]


@dataclass(frozen=True)
class NevadaChart:
    """One file's chart, with a row for each lot."""

    columns: Mapping[str, Array]
    """These are the numbers and dates, by role."""
    labels: Sequence[Sequence[str]]
    """These are the text columns that can tell one lot from another."""

    def exact_keys(self) -> list[LotKey]:
        """Return each lot's month and labels. Two rows that agree in these are the same lot."""
        months = month_number(self.columns["shipped_in"])
        return list(zip(months, *self.labels, strict=True))

    def loose_keys(self) -> list[LotKey]:
        """Return each lot's month, size and names, without figures such as a rate of return."""
        months = month_number(self.columns["shipped_in"])
        names = [column for column in self.labels if not all(map(_FIGURE.fullmatch, column))]
        return list(zip(months, self.columns["shipped"], *names, strict=True))


def read_chart(part: Part) -> NevadaChart:
    """Return a part as a chart.

    Columns that add up the returns or the units left are dropped, since they change from one
    month's chart to the next.
    """
    table = part.table(part.reading_log["labels"])
    columns = numeric_columns(table)
    n_returned = total_returns(columns)
    n_left = columns["shipped"] - n_returned
    sums = [[f"{count:.0f}" for count in counts] for counts in (n_returned, n_left)]
    labels = []
    for name in sorted(table.column_names):
        if name in columns or TOTAL.search(name):
            continue
        texts = table[name].to_pylist()
        if [_THOUSANDS_SEPARATOR.sub("", text) for text in texts] not in sums:
            labels.append(texts)
    return NevadaChart(columns, labels)


def check_repeats(
    charts: Sequence[NevadaChart], place: Callable[[int], str], log: DatasetLog
) -> None:
    """Raise if a lot is in two charts, and warn of rows that may be the same lot.

    Rows are numbered through all the charts, and `place` gives the file and line of one.
    """
    first_by_exact_key: dict[LotKey, int] = {}
    first_by_loose_key: dict[LotKey, int] = {}
    start = 0
    for part, chart in enumerate(charts):
        repeats = _repeats(chart.exact_keys(), start, first_by_exact_key)
        for row, first in repeats:
            if first < start:
                raise InputError(
                    f"{place(row)}: these shipments are also at {place(first)}. Keep one chart."
                )
        if repeats:
            row, _ = repeats[0]
            log.warn(f"{place(row)} has a month's shipments twice; both count.", part=part)

        lookalikes = _repeats(chart.loose_keys(), start, first_by_loose_key)
        in_earlier_chart = [(row, first) for row, first in lookalikes if first < start]
        if in_earlier_chart:
            row, first = in_earlier_chart[0]
            log.warn(
                f"{place(row)} has the month and shipments of {place(first)}. "
                "Both count: is it one lot?",
                part=part,
            )
        start += len(chart.columns["shipped"])


def _repeats(
    keys: Sequence[LotKey], start: int, first_by_key: dict[LotKey, int]
) -> list[tuple[int, int]]:
    """Return each row whose key has been seen, with the key's first row. Remember the new keys."""
    repeats = []
    for row, key in enumerate(keys, start):
        first = first_by_key.setdefault(key, row)
        if first < row:
            repeats.append((row, first))
    return repeats
