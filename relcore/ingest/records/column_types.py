"""Finding the columns of a query's table that hold nothing but numbers, or nothing but dates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from relcore.errors import quoted
from relcore.ingest.cell_types import CellType, Role
from relcore.ingest.formats import cells
from relcore.ingest.formats.sources import Source
from relcore.ingest.kinds import QUERY_TABLE, DatasetKind
from relcore.ingest.records.non_data_rows import RULED_LINE
from relcore.ingest.settings import Reading
from relcore.ingest.values.date_text import date_candidates
from relcore.ingest.values.decimal_marks import NUMBER_PATTERNS, matches, number_texts
from relcore.units import unit_named

_ANY_NUMBER = "|".join(NUMBER_PATTERNS.values())
# A leading zero marks a name, and so do more digits than a float can hold.
_NAME_IN_DIGITS = r"^0\d|^\d{16,}$"
_CELLS_TRIED = 50


@dataclass
class _Census:
    """The distinct filled cells of one column, counted batch by batch."""

    header: str
    n_fillers: int = 0
    n_numbers: int = 0
    n_dates: int = 0
    n_texts: int = 0
    has_names_in_digits: bool = False
    first_text: str = ""

    def add(self, column: pa.Array, empty_words: pa.Array) -> None:
        _, texts = cells.factorise(column)
        texts = pc.utf8_trim_whitespace(texts)
        texts = texts.filter(pc.invert(pc.is_in(pc.utf8_lower(texts), empty_words)))
        is_number = matches(number_texts(texts), _ANY_NUMBER)
        self.n_numbers += int(is_number.sum())
        self.has_names_in_digits |= bool((is_number & matches(texts, _NAME_IN_DIGITS)).any())
        others = texts.filter(~is_number)
        if self.n_texts > _CELLS_TRIED:
            self.n_texts += len(others)
            return
        for index, cell in enumerate(others.to_pylist()):
            # The reader leaves out a rule, a repeated header or a row of units in a typed column.
            if RULED_LINE.fullmatch(cell) or cell == self.header or unit_named(cell.strip("([])")):
                self.n_fillers += 1
                continue
            if date_candidates(cell).is_date:
                self.n_dates += 1
                continue
            self.n_texts += 1
            self.first_text = self.first_text or cell
            if self.n_texts > _CELLS_TRIED:
                self.n_texts += len(others) - index - 1
                return

    @property
    def cell_type(self) -> CellType:
        if self.n_texts or self.has_names_in_digits or (self.n_numbers and self.n_dates):
            return CellType.LABEL
        if self.n_fillers and not (self.n_numbers or self.n_dates):
            return CellType.LABEL
        return CellType.DATE if self.n_dates else CellType.REAL


def typed_table(source: Source, reading: Reading) -> tuple[DatasetKind, list[str]]:
    """Return a kind with a role for each such column, named as the column is, and warnings."""
    added_words = [word.strip().lower() for word in reading.empty_values]
    empty_words = pa.array([*cells.EMPTY_WORDS, *added_words])
    censuses = {header: _Census(header) for header in source.columns}
    for batch in source.batches(source.columns):
        for header, census in censuses.items():
            census.add(batch.columns[header], empty_words)
    roles = {
        header: Role(census.cell_type, may_be_empty=True)
        for header, census in censuses.items()
        if census.cell_type is not CellType.LABEL
    }
    return replace(QUERY_TABLE, roles=roles), list(_warnings(list(censuses.items())))


def _warnings(censuses: Sequence[tuple[str, _Census]]) -> Iterator[str]:
    """Warn of a column that a few cells keep from being typed, since text sorts 9 after 10."""
    for header, census in censuses:
        if 0 < census.n_texts < census.n_numbers + census.n_dates:
            yield (
                f"column {quoted(header)} stays text because of cells such as "
                f"{quoted(census.first_text)}. The query compares it as text unless it casts it."
            )
