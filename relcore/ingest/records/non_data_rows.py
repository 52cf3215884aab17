"""Rows that are no records: empty ones, totals, a repeated header, a row of units, rules and notes."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pyarrow.compute as pc

from relcore.errors import listed
from relcore.ingest import cells
from relcore.ingest.formats.sources import Batch, Source
from relcore.ingest.headers import folded, unit_named
from relcore.ingest.kinds import KINDS
from relcore.ingest.records.totals import MOST_LOOKED_AT, Rows, Totals
from relcore.ingest.values.statuses import is_status
from relcore.samples.arrays import Ints, Mask

UNITS_ROW = "a row of units"

_RULE = re.compile(r"[-=_+|:*\s]{3,}|```\w*|\x1a")
_UNIT_LIKE = re.compile(r"|[(\[].*[)\]]|[^\d\s]{1,12}|0/1|1/0")
_WORD = re.compile(r"(?<![^\s(])[^\W\d]{2,}")
_FOOTER = re.compile(
    r"(?i)\W*(\d+ )?(export|print|generat|creat|source|note|page|end|rows?|records?"
    r"|lignes?|imprim|erstell|stand|seite|zeilen)"
)
MOST_NOTES = 10


class Furniture:
    """Only a row that will not do as a record can be furniture, unless it is a total."""

    def __init__(self, source: Source, totals: Totals) -> None:
        self._source, self._totals = source, totals
        self._found: dict[str, list[int]] = defaultdict(list)
        self._begun = False
        self.possible_notes: set[int] = set()
        """Rows with one cell of prose. They are notes if no record follows them."""
        self.units: dict[str, str] = {}
        """By header, from a row of units."""

    def find(self, batch: Batch, rows: Rows) -> Mask:
        dropped, openings = np.zeros(batch.size, bool), {}
        suspects = np.flatnonzero(rows.bad)
        if len(suspects):
            empty = self._empty(batch, suspects)
            dropped[suspects[empty]], suspects = True, suspects[~empty]
        suspects = (
            suspects if len(suspects) <= MOST_LOOKED_AT else np.r_[suspects[:5], suspects[-5:]]
        )
        for row, texts in _texts(batch, suspects):
            filled = [cell for cell in texts.values() if cell] or [""]
            if sort := self._sort(
                texts, rows.amounts, opening=not self._begun and bool(dropped[:row].all())
            ):
                dropped[row] = True
                self._found[sort].append(rows.first + row)
                continue
            openings[row] = filled[0]
            if len(texts) > 1 and not self._source.typed and _is_note(filled, texts, rows.amounts):
                self.possible_notes.add(rows.first + row)
        for row in self._totals.find(rows, dropped, openings):
            dropped[row] = True
            self.possible_notes.discard(rows.first + row)
            self._found["a row of totals"].append(rows.first + row)
        self._begun = self._begun or not dropped.all()
        return dropped

    def conclude(self, last_record: int) -> set[int]:
        """The rows that have turned out to be notes."""
        self._totals.conclude()
        notes = sorted(row for row in self.possible_notes if row > last_record)
        notes = notes if len(notes) <= MOST_NOTES else []
        if notes:
            self._found["a note"] += notes
        return set(notes)

    def remarks(self) -> Iterator[str]:
        for sort, rows in self._found.items():
            lines = listed(
                map(str, self._source.lines(rows[:5]))
            ) + f" and {len(rows) - 5:,} more" * (len(rows) > 5)
            yield f"left out {sort}, on {self._source.row_word} {lines}."

    def _empty(self, batch: Batch, rows: Ints) -> Mask:
        blank = [
            cells.mask(pc.equal(cells.trimmed(column.take(rows)), ""))
            for column in batch.columns.values()
        ]
        overlong = [row for row, width in batch.widths.items() if width > len(self._source.columns)]
        return np.all(blank, axis=0) & ~np.isin(rows, overlong)

    def _sort(
        self, texts: Mapping[str, str], amounts: Collection[str], opening: bool
    ) -> str | None:
        filled = {header: cell for header, cell in texts.items() if cell}
        if self._source.typed or not filled or max(map(len, filled.values())) > 2000:
            return None
        if all(map(_RULE.fullmatch, filled.values())):
            return "a rule"
        if all(folded(cell) == folded(header) for header, cell in filled.items()) and len(
            filled
        ) >= min(2, len(texts)):
            return "a repeated header"
        if len(filled) == 1 and next(iter(texts.values())).startswith(("# ", "// ")):
            return "a comment"
        # Any short word may be a unit, but not in a row that has a status or an event, as a first record would.
        has_unit = any(unit_named(cell) or cell.startswith(("(", "[")) for cell in filled.values())
        wordy = (
            len(texts) > 1
            and any(texts[header] for header in amounts)
            and not any(map(_is_meaningful, filled.values()))
        )
        if opening and (has_unit or wordy) and all(map(_UNIT_LIKE.fullmatch, filled.values())):
            self.units = {header: unit for header in amounts if (unit := unit_named(texts[header]))}
            return UNITS_ROW
        return None


def _is_note(filled: Sequence[str], texts: Mapping[str, str], amounts: Collection[str]) -> bool:
    """A sentence, or what opens as footers do. Not a name, nor a record in another dialect."""
    first = filled[0][:500]
    if len(filled) > 2 or any(
        texts[header][:1].isdigit() and texts[header] != first for header in amounts
    ):
        return False
    is_record = any(first.count(mark) for mark in ";|\t") and not _FOOTER.match(first)
    return (
        not is_record
        and " " in first
        and bool(_FOOTER.match(first) or (len(filled) == 1 and len(_WORD.findall(first)) >= 3))
    )


def _is_meaningful(cell: str) -> bool:
    known = is_status(cell) or KINDS["events"].roles["event"].meaning(cell)
    return bool(
        known or cell.startswith("#") or (cell != "-" and cell.lower() in cells.EMPTY_WORDS)
    )


def _texts(batch: Batch, rows: Ints) -> Iterator[tuple[int, dict[str, str]]]:
    if len(rows):
        columns = {
            header: cells.trimmed(column.take(rows)).to_pylist()
            for header, column in batch.columns.items()
        }
        for place, row in enumerate(rows.tolist()):
            yield row, {header: texts[place] for header, texts in columns.items()}
