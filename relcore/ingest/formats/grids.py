"""What text files and sheets share: rows of cells, with the header somewhere near the top."""

import itertools
import re
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from relcore.errors import InputError
from relcore.ingest import cells
from relcore.ingest.formats.sources import SAMPLE_ROWS, Batch, Source

HEADER_WITHIN = 100
BATCH_ROWS = 100_000

Record = tuple[int, Sequence[Any]]
"""The line on which a row starts, and its cells."""

_DIGIT_FIRST = re.compile(r"\s*[+-]?[.,]?\d")


@dataclass(frozen=True)
class Finder:
    """How to know a header."""

    score: Callable[[Sequence[str]], int]
    """The number of roles that these cells name, or 0 if they do not name enough for a table."""
    row: int | None
    cure: str
    """The setting that gives the row."""

    def best(self, top: Sequence[Record]) -> tuple[int, int]:
        """The score of the likeliest header, and its place in `top`."""
        places = [place for place, (line, _) in enumerate(top) if self.row in (None, line)]
        scores = {place: self.score(texts(top[place][1])) for place in places}
        if any(scores.values()):
            return max(scores.values()), max(scores, key=scores.__getitem__)
        # No row will do. The error should quote the row that looks most like a header.
        wordy = [
            place for place in places if not any(map(_DIGIT_FIRST.match, texts(top[place][1])))
        ]
        return 0, max(
            wordy or places[:1] or [-1], key=lambda place: place >= 0 and len(filled(top[place][1]))
        )


def texts(row: Sequence[Any]) -> list[str]:
    return [cells.spelt(cell).strip() for cell in row]


def filled(row: Sequence[Any]) -> list[str]:
    return [cell for cell in texts(row) if cell]


class GridSource(Source):
    typed = False
    header_line: int

    @abstractmethod
    def _records(self) -> Iterator[Record]:
        """Every row of the file, but for lines with no character at all."""

    def _find_header(self, finder: Finder) -> None:
        top = list(itertools.islice(self._records(), max(HEADER_WITHIN, finder.row or 0)))
        if not any(filled(row) for _, row in top):
            raise InputError(
                f"{self.name}: the file is empty. It needs a header line and at least one row."
            )
        score, place = finder.best(top)
        if place < 0:
            raise InputError(
                f"{self.name}: {self.row_word} {finder.row} holds no header. Correct {finder.cure}."
            )
        self.header_line, header = top[place]
        self._skip = place + 1
        self.columns = self._headers(texts(header))
        self._top = [row for _, row in itertools.islice(self._body(), SAMPLE_ROWS)]
        shape = _shape(self._top[0]) if self._top else []
        for line, row in top[:place] if score and not finder.row else ():
            if (
                any(shape)
                and _shape(row) == shape
                and len(filled(row)) == len(filled(self._top[0]))
            ):
                raise InputError(
                    f"{self.name}, {self.row_word} {line}: this looks like a record, but stands above the header on "
                    f"{self.row_word} {self.header_line}. Move it or, if it is none, set {finder.cure}."
                )

    def _body(self) -> Iterator[Record]:
        return itertools.islice(self._records(), self._skip, None)

    @property
    def header_place(self) -> str:
        return f"{self.name}, {self.row_word} {self.header_line}"

    def sample(self, column: str) -> list[str]:
        place = self.columns.index(column)
        return filled([row[place] for row in self._top if place < len(row)])

    def lines(self, rows: Sequence[int]) -> list[Any]:
        body = itertools.islice(self._body(), max(rows, default=-1) + 1)
        wanted = set(rows)
        found = {row: line for row, (line, _) in enumerate(body) if row in wanted}
        return [found[row] for row in rows]

    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        return self._batches_from(0, columns)

    def _batches_from(self, start: int, columns: Sequence[str]) -> Iterator[Batch]:
        body, width = itertools.islice(self._body(), start, None), len(self.columns)
        while rows := [
            row for _, row in itertools.islice(body, max(1000, BATCH_ROWS // max(1, width // 10)))
        ]:
            widths = {}
            for place, row in enumerate(rows):
                if len(row) != width:
                    if len(row) < width or filled(row[width:]):
                        widths[place] = len(row)
                    rows[place] = [*row[:width], *[""] * (width - len(row))]
            places = {column: self.columns.index(column) for column in columns}
            yield Batch(
                {column: cells.mixed([row[at] for row in rows]) for column, at in places.items()},
                len(rows),
                widths,
            )


def _shape(row: Sequence[Any]) -> list[bool]:
    return [bool(_DIGIT_FIRST.match(cell)) for cell in texts(row)]
