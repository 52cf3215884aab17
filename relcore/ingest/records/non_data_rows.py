"""Recognising non-data rows: blank ones, totals, repeated headers, units, ruled lines and notes."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pyarrow.compute as pc

from relcore.errors import listed
from relcore.ingest.cell_types import EVENT_ROLE
from relcore.ingest.formats import cells
from relcore.ingest.formats.sources import Batch, Source
from relcore.ingest.records.totals import END_ROWS, MOST_EXAMINED, ParsedRows, TotalsFinder
from relcore.ingest.values.statuses import is_status
from relcore.samples.arrays import Ints, Mask
from relcore.units import unit_named
from relcore.words import folded

MOST_NOTES = 10
"""If more rows than this below a table look like notes, they are reported as bad rows."""

_MOST_LINES_NAMED = 5
_LONGEST_CELL = 2000
_NOTE_CHARACTERS_READ = 500
_FEWEST_WORDS_IN_SENTENCE = 3

# Besides a ruled line, this matches a Markdown fence and the end-of-file mark of DOS.
RULED_LINE = re.compile(r"[-=_+|:*\s]{3,}|```\w*|\x1a")
_MAY_BE_UNIT = re.compile(r"|[(\[].*[)\]]|[^\d\s]{1,12}|0/1|1/0")
_WORD = re.compile(r"(?<![^\s(])[^\W\d]{2,}")
_FOOTER_OPENING = re.compile(
    r"(?i)\W*(\d+ )?(export|print|generat|creat|source|note|page|end|rows?|records?"
    r"|lignes?|imprim|erstell|stand|seite|zeilen)"
)


class NonDataRows:
    """A finder of one table's non-data rows.

    Only a row that will not do as a record is examined, except that a total may look like a record.
    """

    def __init__(self, source: Source, totals: TotalsFinder) -> None:
        self._source = source
        self._totals = totals
        self._rows_by_description: dict[str, list[int]] = defaultdict(list)
        self._data_has_begun = False
        self.possible_notes: set[int] = set()
        """These rows hold prose. They are notes if no record follows them."""
        self.units: dict[str, str] = {}
        """This gives the units by header, if the table has a row of units."""

    def find(self, batch: Batch, parsed: ParsedRows) -> Mask:
        """Return which rows of the next batch hold no data. Notes are known only at the end."""
        is_non_data = np.zeros(batch.size, bool)
        suspects = np.flatnonzero(parsed.is_bad)
        if len(suspects):
            is_blank = self._are_blank(batch, suspects)
            is_non_data[suspects[is_blank]] = True
            suspects = suspects[~is_blank]
        if len(suspects) > MOST_EXAMINED:
            suspects = np.concatenate([suspects[:END_ROWS], suspects[-END_ROWS:]])

        bad_cells = {}
        for row, texts in _texts_by_row(batch, suspects):
            is_at_top = not self._data_has_begun and bool(is_non_data[:row].all())
            if description := self._describe(texts, parsed.amounts, is_at_top):
                is_non_data[row] = True
                self._rows_by_description[description].append(parsed.first_row + row)
                continue
            bad_cells[row] = texts
            if not self._source.has_schema and _may_be_note(texts, parsed.amounts):
                self.possible_notes.add(parsed.first_row + row)

        for row in self._totals.find(parsed, is_non_data, bad_cells):
            is_non_data[row] = True
            self.possible_notes.discard(parsed.first_row + row)
            self._rows_by_description["a row of totals"].append(parsed.first_row + row)
        self._data_has_begun = self._data_has_begun or not is_non_data.all()
        return is_non_data

    def finish(self, last_record: int | None) -> set[int]:
        """Return the rows that have turned out to be notes, being below the last record."""
        self._totals.finish()
        if last_record is None:
            return set()
        notes = sorted(row for row in self.possible_notes if row > last_record)
        if not notes or len(notes) > MOST_NOTES:
            return set()
        self._rows_by_description["a note"] += notes
        return set(notes)

    def warnings(self) -> Iterator[str]:
        """Yield a sentence for each sort of row that was left out, except for blank rows."""
        for description, rows in self._rows_by_description.items():
            lines = listed(map(str, self._source.lines(rows[:_MOST_LINES_NAMED])))
            if len(rows) > _MOST_LINES_NAMED:
                lines += f" and {len(rows) - _MOST_LINES_NAMED:,} more"
            yield f"left out {description}, on {self._source.row_word} {lines}."

    def _are_blank(self, batch: Batch, rows: Ints) -> Mask:
        """Return whether each of these rows is blank, both under the header and beyond it."""
        blank_cells = [
            cells.as_mask(pc.equal(cells.trimmed(column.take(rows)), ""))
            for column in batch.columns.values()
        ]
        header_width = len(self._source.columns) - len(self._source.constants)
        overlong = [row for row, width in batch.widths.items() if width > header_width]
        return np.all(blank_cells, axis=0) & ~np.isin(rows, overlong)

    def _describe(
        self, texts: Mapping[str, str], amount_headers: Collection[str], is_at_top: bool
    ) -> str | None:
        """Return what sort of non-data row this is, if any. Keep the units of a row of units."""
        filled = {header: text for header, text in texts.items() if text}
        if self._source.has_schema or not filled:
            return None
        if any(len(text) > _LONGEST_CELL for text in filled.values()):
            return None
        if all(map(RULED_LINE.fullmatch, filled.values())):
            return "a rule"
        repeats_header = all(folded(text) == folded(header) for header, text in filled.items())
        if repeats_header and len(filled) >= min(2, len(texts)):
            return "a repeated header"
        first_text = next(iter(texts.values()))
        if len(filled) == 1 and first_text.startswith(("# ", "// ")):
            return "a comment"
        if is_at_top and _is_units_row(texts, amount_headers):
            self.units = {
                header: unit for header in amount_headers if (unit := unit_named(texts[header]))
            }
            return "a row of units"
        return None


def _is_units_row(texts: Mapping[str, str], amount_headers: Collection[str]) -> bool:
    """Return whether a row just below the header gives the columns' units."""
    filled = [text for text in texts.values() if text]
    if not all(map(_MAY_BE_UNIT.fullmatch, filled)):
        return False
    if any(unit_named(text) or text.startswith(("(", "[")) for text in filled):
        return True
    # Any short word under an amount may be a unit, but not beside what a first record would hold.
    return (
        len(texts) > 1
        and any(texts[header] for header in amount_headers)
        and not any(map(_belongs_in_record, filled))
    )


def _belongs_in_record(text: str) -> bool:
    """Return whether a cell is a status, an event, a sheet's error or a word for "missing"."""
    if is_status(text) or EVENT_ROLE.meaning(text) or text.startswith("#"):
        return True
    # In a row of units, a dash says that a column has none.
    return text != "-" and text.lower() in cells.EMPTY_WORDS


def _may_be_note(texts: Mapping[str, str], amount_headers: Collection[str]) -> bool:
    """Return whether a row is a sentence or a footer, and not a name or a damaged record."""
    filled = [text for text in texts.values() if text]
    if len(texts) < 2 or len(filled) not in (1, 2):
        return False
    opening = filled[0][:_NOTE_CHARACTERS_READ]
    amounts = [texts[header] for header in amount_headers]
    has_number = any(text[:1].isdigit() and text != opening for text in amounts)
    if has_number or " " not in opening:
        return False
    if _FOOTER_OPENING.match(opening):
        return True
    is_record_in_other_dialect = any(delimiter in opening for delimiter in ";|\t")
    is_sentence = len(filled) == 1 and len(_WORD.findall(opening)) >= _FEWEST_WORDS_IN_SENTENCE
    return is_sentence and not is_record_in_other_dialect


def _texts_by_row(batch: Batch, rows: Ints) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each of these rows with its trimmed cells by header."""
    if not len(rows):
        return
    columns = {
        header: cells.trimmed(column.take(rows)).to_pylist()
        for header, column in batch.columns.items()
    }
    for index, row in enumerate(rows.tolist()):
        yield row, {header: texts[index] for header, texts in columns.items()}
