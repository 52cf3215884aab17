"""Recognising rows of totals, by their labels or by their sums.

A site may be called Total, and a lifetime may happen to be the sum of those above it. So where the
signs are not clear, the user is asked.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.errors import InputError, quoted
from relcore.ingest.formats import cells
from relcore.ingest.formats.sources import Source
from relcore.ingest.total_words import BARE_TOTAL, EVERYTHING, TOTAL
from relcore.samples.arrays import Array, Ints, Mask
from relcore.words import LONGEST_NAME, folded, without_zero_decimals

RECORDS_OF_A_NAME = 100
"""A label that this many records have is a name, whatever it says."""

MOST_EXAMINED = 20_000
"""Rows are examined one by one in Python, so no more than this many of a batch are."""

END_ROWS = 5
"""This many bad rows at the end of a batch are always examined."""

RECORDS_BEYOND_CHANCE = 4
"""A row is unlikely to be the sum of this many records by chance."""

# These are relative. A total that is labelled as one may have been rounded.
EXACT_TOLERANCE = 1e-6
ROUNDING_TOLERANCE = 0.005

_FAILURES = ""
"""The sum of the statuses is kept under this name, which no column has."""

_TOTAL_PATTERNS = (TOTAL, BARE_TOTAL, EVERYTHING)
_ANY_TOTAL_PATTERN = "|".join(pattern.pattern for pattern in _TOTAL_PATTERNS)


@dataclass(frozen=True)
class ParsedRows:
    """A batch as far as it could be parsed, with its columns by header."""

    first_row: int
    """This is the position in the whole table at which the batch starts."""
    is_bad: Mask
    amounts: Mapping[str, Array]
    """These are the columns that a total would sum."""
    labels: Mapping[str, pa.DictionaryArray]
    failed: Array | None = None
    """This is each row's status, where the table has one. A total may sum that too."""

    def amounts_of(self, row: int) -> dict[str, float]:
        """Return the numbers that one row has, by header."""
        return {
            header: float(values[row])
            for header, values in self.amounts.items()
            if np.isfinite(values[row])
        }

    def labels_of(self, row: int) -> list[str]:
        """Return the labels of one row, or none for a row before the batch."""
        if row < 0:
            return []
        return [column[row].as_py() for column in self.labels.values()]

    def last_good_row(self) -> int | None:
        if not self.is_bad.any():
            return len(self.is_bad) - 1
        good_rows = np.flatnonzero(~self.is_bad)
        return int(good_rows[-1]) if len(good_rows) else None


@dataclass
class _RunningSums:
    """The sums by header of a stretch of records."""

    sums: Counter[str] = field(default_factory=Counter)
    n_records: int = 0

    def add(self, sums: Mapping[str, float], n_records: int) -> None:
        self.sums.update(sums)
        self.n_records += n_records

    def match(self, amounts: Mapping[str, float], fewest_records: int, tolerance: float) -> bool:
        """Return whether a row's amounts, which must not all be zero, are these sums."""
        if self.n_records < fewest_records or not any(amounts.values()):
            return False
        return all(
            abs(amount - self.sums[header]) <= tolerance * abs(amount)
            for header, amount in amounts.items()
        )


class TotalsFinder:
    """A finder of one table's totals and subtotals, which sees the table batch by batch."""

    def __init__(self, source: Source, has_totals: bool | None, setting: str) -> None:
        """`has_totals` is what the user's `setting` says of rows that look like totals."""
        self._source = source
        self._has_totals = has_totals
        self._setting = setting
        self._grand_total = _RunningSums()
        self._subtotal = _RunningSums()
        self._last_good_row = -1
        # These three hold the labels that mention a total, by what became of their rows.
        self._records_by_label: dict[str, list[int]] = defaultdict(list)
        self._labels_of_totals: set[str] = set()
        self._labels_kept_despite_sums: set[str] = set()

    def find(
        self, rows: ParsedRows, is_non_data: Mask, bad_cells: Mapping[int, Mapping[str, str]]
    ) -> list[int]:
        """Return the totals in a batch. `bad_cells` has the cells of each bad row, by header."""
        if self._has_totals is False or not (self._has_totals or self._source.may_hold_totals):
            return []
        first_cells = {
            row: next(filter(None, texts.values()), "") for row, texts in bad_cells.items()
        }
        labelled = self._rows_labelled_as_totals(rows)
        labelled |= {row: cell for row, cell in first_cells.items() if _may_mark_total(cell)}
        # A total with no label can only be the last good row, or a bad one near the end.
        candidates = {*labelled, *sorted(first_cells)[-END_ROWS:]}
        last_good_row = rows.last_good_row()
        if last_good_row is not None:
            candidates.add(last_good_row)
            self._last_good_row = rows.first_row + last_good_row

        totals = []
        summed_up_to = 0
        for row in sorted(candidates):
            if is_non_data[row]:
                continue
            self._add_to_sums(rows, slice(summed_up_to, row), is_non_data)
            summed_up_to = row
            if row not in labelled and self._has_stray_cell(rows, row, bad_cells.get(row, {})):
                continue
            if self._is_total(rows, row, labelled.get(row), first_cells.get(row)):
                totals.append(row)
                summed_up_to = row + 1
                self._subtotal = _RunningSums()
        self._add_to_sums(rows, slice(summed_up_to, None), is_non_data)
        return totals

    def finish(self) -> None:
        """Raise if a row that was kept may well be a total, unless the settings decide it."""
        if self._has_totals is not None:
            return
        for label, records in self._records_by_label.items():
            if records and self._is_suspect(label, records):
                problem = f"{quoted(label)} may be a name, or mark a row of totals"
                raise self._ambiguity_error(records[0], problem)

    def _is_suspect(self, label: str, records: list[int]) -> bool:
        """Return whether the records with a label that mentions a total are too like totals."""
        if label in self._labels_of_totals:
            return True
        if BARE_TOTAL.search(label):
            # Many records may belong to a firm called Total, but hardly to one called Average.
            is_average = not TOTAL.search(label)
            if is_average or len(records) <= 2:
                return True
        if len(records) > 1:
            return False
        is_at_an_end = records[0] in (0, self._last_good_row)
        return is_at_an_end or label in self._labels_kept_despite_sums

    def _rows_labelled_as_totals(self, rows: ParsedRows) -> dict[int, str]:
        """Return by row each label that may mark a total, unless it is common enough for a name."""
        labelled: dict[int, str] = {}
        for column in rows.labels.values():
            for code in _mentions_of_totals(column.dictionary)[:MOST_EXAMINED]:
                label = column.dictionary[code].as_py()
                if len(label) >= LONGEST_NAME:
                    continue
                if len(self._records_by_label[label]) >= RECORDS_OF_A_NAME:
                    continue
                rows_with_label = np.flatnonzero(column.indices.to_numpy() == code)
                most = RECORDS_OF_A_NAME if EVERYTHING.search(label) else MOST_EXAMINED
                if len(rows_with_label) <= most:
                    labelled |= dict.fromkeys(rows_with_label.tolist(), label)
        return labelled

    def _has_stray_cell(self, rows: ParsedRows, row: int, texts: Mapping[str, str]) -> bool:
        """Return whether a bad row has a cell that no total would have, such as a wrong status."""
        sums = (self._grand_total, self._subtotal)
        status_sums = {str(round(running.sums[_FAILURES])) for running in sums}
        amounts = rows.amounts_of(row)
        return any(
            text.lower() not in cells.EMPTY_WORDS and without_zero_decimals(text) not in status_sums
            for header, text in texts.items()
            if header not in amounts
        )

    def _is_total(
        self, rows: ParsedRows, row: int, label: str | None, first_cell: str | None
    ) -> bool:
        """Return whether a row is a total. `label` is its label that may mark one, if any."""
        if label and not EVERYTHING.search(label):
            return self._is_labelled_total(rows, row, label, first_cell)
        amounts = rows.amounts_of(row)
        if not self._sums_match(amounts, fewest_records=2, tolerance=EXACT_TOLERANCE):
            return False
        if not label and any(rows.labels_of(row)):
            return False
        has_many_records = self._grand_total.n_records >= RECORDS_BEYOND_CHANCE
        if self._has_totals:
            return True
        if rows.is_bad[row]:
            return bool(label) or len(amounts) > 1 or has_many_records
        # The row stands out if it says "All", or has no label although the row above has one.
        stands_out = bool(label) or any(rows.labels_of(row - 1))
        if stands_out and (len(amounts) > 1 or has_many_records):
            return True
        if stands_out or (has_many_records and not self._source.has_schema):
            problem = "this row is the sum of those above it"
            raise self._ambiguity_error(rows.first_row + row, problem)
        return False

    def _is_labelled_total(
        self, rows: ParsedRows, row: int, label: str, first_cell: str | None
    ) -> bool:
        """Return whether a row whose label mentions a total is one, and remember the answer."""
        is_bad = bool(rows.is_bad[row])
        # "A Total" below the rows of A is their subtotal, but "Total loss" may be a failure mode.
        group = folded(TOTAL.sub("", label))
        follows_its_group = any(folded(above) == group for above in rows.labels_of(row - 1))
        label_is_clear = follows_its_group or bool(BARE_TOTAL.search(label))
        sums_match = self._sums_match(
            rows.amounts_of(row),
            fewest_records=1 if follows_its_group else 2,
            tolerance=ROUNDING_TOLERANCE,
        )
        if (
            self._has_totals
            or (label_is_clear and (sums_match or is_bad))
            or (label == first_cell and sums_match and is_bad)
        ):
            self._labels_of_totals.add(label)
            return True
        if sums_match:
            self._labels_kept_despite_sums.add(label)
        records = self._records_by_label[label]
        if not is_bad:
            records.append(rows.first_row + row)
        return False

    def _sums_match(
        self, amounts: Mapping[str, float], fewest_records: int, tolerance: float
    ) -> bool:
        """Return whether these amounts sum all records so far, or those since the last total."""
        return any(
            running.match(amounts, fewest_records, tolerance)
            for running in (self._grand_total, self._subtotal)
        )

    def _add_to_sums(self, rows: ParsedRows, stretch: slice, is_non_data: Mask) -> None:
        is_record = ~is_non_data[stretch]
        sums = {
            header: _sum_of_records(values[stretch], is_record)
            for header, values in rows.amounts.items()
        }
        if rows.failed is not None:
            sums[_FAILURES] = _sum_of_records(rows.failed[stretch], is_record)
        n_records = int(np.count_nonzero(is_record))
        self._grand_total.add(sums, n_records)
        self._subtotal.add(sums, n_records)

    def _ambiguity_error(self, row: int, problem: str) -> InputError:
        return InputError(
            f"{self._source.place(row)}: {problem}.\n"
            f"Set {self._setting} to true if it is a total, and to false if it is a record."
        )


def _mentions_of_totals(names: pa.Array) -> Ints:
    """Return the places of the labels that may mark a total."""
    # Arrow compiles a pattern at each call, which is wasted on serial numbers.
    if pc.all(pc.ascii_is_decimal(names)).as_py():
        return np.empty(0, np.intp)
    return np.flatnonzero(cells.as_mask(pc.match_substring_regex(names, _ANY_TOTAL_PATTERN)))


@np.errstate(all="ignore")
def _sum_of_records(values: Array, is_record: Mask) -> float:
    """Return the sum of the records' values, leaving out NaN."""
    if is_record.all():
        # A plain sum copies nothing, and is right unless there is a NaN.
        total = values.sum()
        if np.isfinite(total):
            return total
    return np.nansum(values[is_record])


def _may_mark_total(cell: str) -> bool:
    return len(cell) < LONGEST_NAME and any(pattern.search(cell) for pattern in _TOTAL_PATTERNS)
