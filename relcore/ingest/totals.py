"""Rows of totals, known by their label or by their sums. A site may be called Total, so a doubt is an error."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.errors import InputError, quoted
from relcore.ingest import cells
from relcore.ingest.headers import BARE_TOTAL, TOTAL
from relcore.ingest.sources import Source
from relcore.samples.arrays import Array, Mask

USUAL_NAME = 100
"""A label that this many records have is a name."""
MOST_LOOKED_AT = 20_000


@dataclass(frozen=True)
class Rows:
    """A batch, as far as it could be read."""

    first: int
    bad: Mask
    amounts: Mapping[str, Array]
    """The columns that could be summed, by header."""
    labels: Mapping[str, pa.DictionaryArray]


@dataclass
class _Running:
    sums: Counter[str] = field(default_factory=Counter)
    records: int = 0

    def add(self, sums: Mapping[str, float], records: int) -> None:
        self.sums.update(sums)
        self.records += records

    def gives(self, row: Mapping[str, float]) -> bool:
        agree = all(abs(value - self.sums[column]) <= 1e-6 * abs(value) for column, value in row.items())
        return self.records >= 2 and any(row.values()) and agree


class Totals:
    def __init__(self, source: Source, given: bool | None, cure: str) -> None:
        self._source, self._given, self._cure = source, given, cure
        self._all, self._since_last = _Running(), _Running()
        self._kept: dict[str, list[int]] = defaultdict(list)
        self._dropped: set[str] = set()

    def find(self, rows: Rows, skipped: Mask, openings: Mapping[int, str]) -> list[int]:
        """`skipped` rows are known to be no records. `openings` holds the first filled cell of each bad row."""
        if self._given is False:
            return []
        named = self._named(rows) | {row: cell for row, cell in openings.items() if _speaks_of_total(cell)}
        # A total with no name can only be the last good row, or a bad one at the end.
        good = np.flatnonzero(~rows.bad)[-1:].tolist() if rows.bad.any() else [len(rows.bad) - 1]
        found, start = [], 0
        for row in sorted({*named, *good, *sorted(openings)[-5:]} - {-1}):
            if skipped[row]:
                continue
            self._add(rows, slice(start, row), skipped)
            start = row
            if self._is_total(rows, row, named.get(row), openings.get(row)):
                found.append(row)
                start, self._since_last = row + 1, _Running()
        self._add(rows, slice(start, None), skipped)
        return found

    def conclude(self) -> None:
        for name, rows in self._kept.items() if self._given is None else ():
            if rows and (name in self._dropped or (len(rows) <= 2 and BARE_TOTAL.search(name))):
                raise self._ambiguous(rows[0], f"{quoted(name)} may be a name, or mark a row of totals")

    def _named(self, rows: Rows) -> dict[int, str]:
        named: dict[int, str] = {}
        for column in rows.labels.values():
            found = cells.mask(pc.match_substring_regex(column.dictionary, f"{TOTAL.pattern}|{BARE_TOTAL.pattern}"))
            for code in np.flatnonzero(found)[:MOST_LOOKED_AT]:
                if len(self._kept[name := column.dictionary[code].as_py()]) < USUAL_NAME:
                    own = np.flatnonzero(column.indices.to_numpy() == code)
                    named |= dict.fromkeys(own[:MOST_LOOKED_AT].tolist(), name)
        return named

    def _is_total(self, rows: Rows, row: int, name: str | None, opening: str | None) -> bool:
        own = {column: float(values[row]) for column, values in rows.amounts.items() if np.isfinite(values[row])}
        summed, bad = self._all.gives(own) or self._since_last.gives(own), bool(rows.bad[row])
        if name:
            if summed or (bad and name == opening) or (BARE_TOTAL.search(name) and (bad or self._given)):
                self._dropped.add(name)
                return True
            self._kept[name] += [rows.first + row] * (not bad)
            return False
        if not summed or _has_label(rows, row):
            return False
        if bad or self._given or (row and _has_label(rows, row - 1) and self._all.records >= 4):
            return True
        if self._all.records >= 4 and not self._source.typed:
            raise self._ambiguous(rows.first + row, "this row is the sum of those above it")
        return False

    def _add(self, rows: Rows, stretch: slice, skipped: Mask) -> None:
        counted, sums = ~skipped[stretch], {}
        for column, values in rows.amounts.items():
            with np.errstate(all="ignore"):
                total = values[stretch].sum() if counted.all() else np.nan
                sums[column] = total if np.isfinite(total) else np.nansum(values[stretch][counted])
        for running in (self._all, self._since_last):
            running.add(sums, int(np.count_nonzero(counted)))

    def _ambiguous(self, row: int, problem: str) -> InputError:
        cure = f"Set {self._cure} to true if it is a total, and to false if it is a record."
        return InputError(f"{self._source.place(row)}: {problem}.\n{cure}")


def _speaks_of_total(cell: str) -> bool:
    return bool(TOTAL.search(cell) or BARE_TOTAL.search(cell))


def _has_label(rows: Rows, row: int) -> bool:
    return any(column[row].as_py() for column in rows.labels.values())
