"""Rows of totals, known by their label or by their sums. A site may be called Total, so a doubt is an error."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.errors import InputError, quoted
from relcore.ingest import cells
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import BARE_TOTAL, EVERYTHING, TOTAL, folded
from relcore.samples.arrays import Array, Mask

USUAL_NAME = 100
"""A label that this many records have is a name."""
MOST_LOOKED_AT = 20_000
ROUNDING = 0.005

_ANY = "|".join(pattern.pattern for pattern in (TOTAL, BARE_TOTAL, EVERYTHING))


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

    def gives(self, row: Mapping[str, float], least: int = 2, within: float = 1e-6) -> bool:
        agree = all(
            abs(value - self.sums[column]) <= within * abs(value) for column, value in row.items()
        )
        return self.records >= least and any(row.values()) and agree


class Totals:
    def __init__(self, source: Source, given: bool | None, cure: str) -> None:
        self._source, self._given, self._cure = source, given, cure
        self._all, self._since_last = _Running(), _Running()
        self._kept: dict[str, list[int]] = defaultdict(list)
        self._dropped: set[str] = set()
        self._summed: set[str] = set()
        self._last = -1

    def find(self, rows: Rows, skipped: Mask, openings: Mapping[int, str]) -> list[int]:
        """`skipped` rows are known to be no records. `openings` holds the first filled cell of each bad row."""
        if self._given is False:
            return []
        named = self._named(rows) | {
            row: cell for row, cell in openings.items() if _speaks_of_total(cell)
        }
        # A total with no name can only be the last good row, or a bad one at the end.
        good = np.flatnonzero(~rows.bad)[-1:].tolist() if rows.bad.any() else [len(rows.bad) - 1]
        self._last = rows.first + good[0] if good else self._last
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
            at_an_end = len(rows) == 1 and (name in self._summed or rows[0] in (0, self._last))
            few = BARE_TOTAL.search(name) and (len(rows) <= 2 or not TOTAL.search(name))
            if rows and (name in self._dropped or few or at_an_end):
                raise self._ambiguous(
                    rows[0], f"{quoted(name)} may be a name, or mark a row of totals"
                )

    def _named(self, rows: Rows) -> dict[int, str]:
        named: dict[int, str] = {}
        for column in rows.labels.values():
            found = cells.mask(pc.match_substring_regex(column.dictionary, _ANY))
            for code in np.flatnonzero(found)[:MOST_LOOKED_AT]:
                name, own = (
                    column.dictionary[code].as_py(),
                    np.flatnonzero(column.indices.to_numpy() == code),
                )
                usual = USUAL_NAME if EVERYTHING.search(name) else MOST_LOOKED_AT
                if len(name) < 200 and len(self._kept[name]) < USUAL_NAME and len(own) <= usual:
                    named |= dict.fromkeys(own.tolist(), name)
        return named

    def _is_total(self, rows: Rows, row: int, name: str | None, opening: str | None) -> bool:
        own = {
            column: float(values[row])
            for column, values in rows.amounts.items()
            if np.isfinite(values[row])
        }
        summed, bad = self._all.gives(own) or self._since_last.gives(own), bool(rows.bad[row])
        if name and not EVERYTHING.search(name):
            return self._is_named_total(rows, row, name, own, opening)
        if not summed or (_has_label(rows, row) and not name):
            return False
        lost_its_label = bool(name or (row and _has_label(rows, row - 1)))
        if bad or self._given or (lost_its_label and (len(own) > 1 or self._all.records >= 4)):
            return True
        if lost_its_label or (self._all.records >= 4 and not self._source.typed):
            raise self._ambiguous(rows.first + row, "this row is the sum of those above it")
        return False

    def _is_named_total(
        self, rows: Rows, row: int, name: str, own: Mapping[str, float], opening: str | None
    ) -> bool:
        bad, bare = bool(rows.bad[row]), bool(BARE_TOTAL.search(name))
        # "A Total" below the rows of A is their subtotal, whereas "Total loss" may be how a unit failed.
        rest = folded(TOTAL.sub("", name))
        of_group = row > 0 and any(
            folded(column[row - 1].as_py()) == rest for column in rows.labels.values()
        )
        summed = any(
            running.gives(own, 1 if of_group else 2, ROUNDING)
            for running in (self._all, self._since_last)
        )
        sure = (bare or of_group) and (summed or bad)
        if sure or self._given or (bad and name == opening and summed):
            self._dropped.add(name)
            return True
        if summed:
            self._summed.add(name)
        self._kept[name] += [rows.first + row] * (not bad)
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
    return bool(
        len(cell) < 200 and any(pattern.search(cell) for pattern in (TOTAL, BARE_TOTAL, EVERYTHING))
    )


def _has_label(rows: Rows, row: int) -> bool:
    return any(column[row].as_py() for column in rows.labels.values())
