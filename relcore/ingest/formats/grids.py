"""What text files and sheets share: rows of cells, with the header somewhere near the top."""

import itertools
import re
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from relcore.errors import InputError
from relcore.ingest.formats import cells
from relcore.ingest.formats.sources import SAMPLE_ROWS, Batch, Source

HEADER_WITHIN = 100
"""The header is looked for in this many rows, unless the user gives its row."""

BATCH_ROWS = 100_000
FEWEST_BATCH_ROWS = 1000
BATCH_COLUMNS = 10
"""A table with several times this many columns is read in batches as many times shorter."""

NumberedRow = tuple[int, Sequence[Any]]
"""This is the line on which a row starts, counted from 1, and the row's cells."""

_STARTS_AS_NUMBER = re.compile(r"\s*[<>+-]?[.,]?\d")
_IS_VALUE = re.compile(r"[<>+-]?[.,]?\d[\d.,:/eE+-]{0,40}")


class HeaderGuess(NamedTuple):
    """The likeliest header among the top rows. The index is None if no row can be the header."""

    score: int
    row_index: int | None


@dataclass(frozen=True)
class HeaderFinder:
    """The means to tell a table's header from the titles above it and the records below it."""

    score: Callable[[Sequence[str]], int]
    """This counts the cells that name a role, or gives 0 if they name too few for a table."""
    given_line: int | None
    setting: str
    """This is the user's name for the setting that gives the line."""

    @property
    def rows_needed(self) -> int:
        """The number of rows at the top of a file that must be read to find the header."""
        return max(HEADER_WITHIN, self.given_line or 0)

    def best(self, top: Sequence[NumberedRow]) -> HeaderGuess:
        """Return the first of the rows that name the most roles."""
        candidates = {
            index: row for index, (line, row) in enumerate(top) if self.given_line in (None, line)
        }
        if not candidates:
            return HeaderGuess(0, None)
        scores = {index: self.score(row_texts(row)) for index, row in candidates.items()}
        best_index = max(scores, key=lambda index: scores[index])
        if scores[best_index]:
            return HeaderGuess(scores[best_index], best_index)
        # No row will do, so the error that follows should quote the one most like a header.
        widths = {
            index: len(filled_cells(row))
            for index, row in candidates.items()
            if not any(_number_pattern(row))
        }
        return HeaderGuess(0, max(widths, key=lambda index: widths[index], default=min(candidates)))


def row_texts(row: Sequence[Any]) -> list[str]:
    """Return the text of each cell of a row, without the spaces around it."""
    return [cells.cell_text(cell).strip() for cell in row]


def filled_cells(row: Sequence[Any]) -> list[str]:
    """Return the texts of the cells that are not blank."""
    return [text for text in row_texts(row) if text]


def _number_pattern(row: Sequence[Any]) -> list[bool]:
    """Return whether each cell starts as a number does."""
    return [bool(_STARTS_AS_NUMBER.match(text)) for text in row_texts(row)]


def starts_with_record(top: Sequence[NumberedRow]) -> bool:
    """Return whether the first row has numbers, and the next has them in no other place."""
    rows = [row for _, row in top if filled_cells(row)]
    if not rows or not any(_IS_VALUE.fullmatch(text) for text in filled_cells(rows[0])):
        return False
    first_texts = row_texts(rows[0])
    patterns = zip(
        first_texts, _number_pattern(rows[0]), _number_pattern(rows[:2][-1]), strict=False
    )
    return all(first or not second or len(text) < 2 for text, first, second in patterns)


def is_all_numbers(row: Sequence[Any]) -> bool:
    """Return whether a row has numbers or dates, and nothing else."""
    texts = filled_cells(row)
    return bool(texts) and all(map(_IS_VALUE.fullmatch, texts))


class GridSource(Source):
    """A table that a person may have laid out. A subclass gives its rows, and finds its header."""

    has_schema = False
    header_line: int

    @abstractmethod
    def _rows(self) -> Iterator[NumberedRow]:
        """Yield every row of the file, except for lines with no character at all."""

    @property
    def header_place(self) -> str:
        return f"{self.name}, {self.row_word} {self.header_line}"

    def top(self, column: str) -> list[str]:
        index = self.columns.index(column)
        return row_texts([row[index] if index < len(row) else "" for row in self._sample_rows])

    def lines(self, rows: Sequence[int]) -> list[Any]:
        wanted = set(rows)
        body = itertools.islice(self._body(), max(rows, default=-1) + 1)
        line_of = {row: line for row, (line, _) in enumerate(body) if row in wanted}
        return [line_of[row] for row in rows]

    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        return self._batches_from(0, columns)

    def _find_header(self, finder: HeaderFinder) -> None:
        """Set the header's line and the columns, and keep a sample of the rows below."""
        top = list(itertools.islice(self._rows(), finder.rows_needed))
        if not any(filled_cells(row) for _, row in top):
            raise InputError(
                f"{self.name}: the file is empty. It needs a header line and at least one row."
            )
        score, index = finder.best(top)
        if index is None:
            raise InputError(
                f"{self.name}: {self.row_word} {finder.given_line} holds no header. "
                f"Correct {finder.setting}."
            )
        self.header_line, header = top[index]
        self.has_header = bool(score or finder.given_line) or not starts_with_record(top)
        if self.has_header:
            self._body_start = index + 1
        else:
            self._body_start = next(i for i, (_, row) in enumerate(top) if filled_cells(row))
            self.header_line, _ = top[self._body_start]
            header = [""] * max(len(row) for _, row in top)
        self.columns = self._tidy_headers(row_texts(header))
        self._sample_rows = [row for _, row in itertools.islice(self._body(), SAMPLE_ROWS)]
        if score and not finder.given_line and self._sample_rows:
            self._check_preamble(top[:index], finder.setting)

    def _check_preamble(self, preamble: Sequence[NumberedRow], setting: str) -> None:
        """Raise if a row above the header has its numbers where the first record has them."""
        first_record = self._sample_rows[0]
        pattern = _number_pattern(first_record)
        if not any(pattern):
            return
        n_filled = len(filled_cells(first_record))
        for line, row in preamble:
            if _number_pattern(row) == pattern and len(filled_cells(row)) == n_filled:
                raise InputError(
                    f"{self.name}, {self.row_word} {line}: this looks like a record, but stands "
                    f"above the header on {self.row_word} {self.header_line}. "
                    f"Move it or, if it is none, set {setting}."
                )

    def _body(self) -> Iterator[NumberedRow]:
        """Return the rows below the header."""
        return itertools.islice(self._rows(), self._body_start, None)

    def _batches_from(self, first_row: int, columns: Sequence[str]) -> Iterator[Batch]:
        """Yield these columns in batches, from one row of the body to its end."""
        body = itertools.islice(self._body(), first_row, None)
        width = len(self.columns)
        batch_size = max(FEWEST_BATCH_ROWS, BATCH_ROWS // max(1, width // BATCH_COLUMNS))
        indices = {column: self.columns.index(column) for column in columns}
        while rows := [row for _, row in itertools.islice(body, batch_size)]:
            odd_widths = _make_rectangular(rows, width)
            arrays = {
                column: cells.from_values([row[index] for row in rows])
                for column, index in indices.items()
            }
            yield Batch(arrays, len(rows), odd_widths)


def _make_rectangular(rows: list[Sequence[Any]], width: int) -> dict[int, int]:
    """Pad or cut each row in place. Return the widths of those that were short or lost a value."""
    odd_widths = {}
    for index, row in enumerate(rows):
        if len(row) == width:
            continue
        if len(row) < width or filled_cells(row[width:]):
            odd_widths[index] = len(row)
        padding = [""] * (width - len(row))
        rows[index] = [*row[:width], *padding]
    return odd_widths
