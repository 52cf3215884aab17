"""Splitting text whose columns are lined up for the eye, with spaces or with runs of tabs."""

import itertools
import re
from collections.abc import Iterator, Sequence

from relcore.ingest.formats.grids import HeaderFinder, NumberedRow, filled_cells, starts_with_record

_QUOTED = r'"(?:[^"]|"")*"(?!\S)'
_WORD = re.compile(rf"{_QUOTED}|\S+")
_PHRASE = re.compile(rf"{_QUOTED}|\S+(?: \S+)*")
"""A cell of this kind may hold single spaces, as in "Run hours"."""
_TAB_STOP = 8

_Cells = Sequence[re.Match[str]]


def split_at_spaces(lines: Iterator[str], finder: HeaderFinder) -> Iterator[NumberedRow]:
    """Yield the rows of a table whose cells are parted by any number of spaces.

    A row with too few or too many cells is placed by where they stand under the header. If that
    does not settle it, the row is left as it is.
    """
    numbered = (
        (number, line.expandtabs(_TAB_STOP)) for number, line in enumerate(lines, 1) if line.strip()
    )
    top = list(itertools.islice(numbered, finder.rows_needed))
    pattern, header_index = max(
        ((pattern, _header_index(top, pattern, finder)) for pattern in (_WORD, _PHRASE)),
        key=lambda choice: _n_full_rows(top, *choice),
    )
    header = list(pattern.finditer(top[header_index][1])) if top else []
    for index, (number, line) in enumerate(itertools.chain(top, numbered)):
        cells = list(pattern.finditer(line))
        is_irregular = index > header_index and len(cells) != len(header)
        placed = _under_header(cells, header) if is_irregular else None
        yield number, placed or _texts(cells)


def _texts(cells: _Cells) -> list[str]:
    return [
        cell[0][1:-1].replace('""', '"') if re.fullmatch(_QUOTED, cell[0]) else cell[0]
        for cell in cells
    ]


def _header_index(
    top: Sequence[tuple[int, str]], pattern: re.Pattern[str], finder: HeaderFinder
) -> int:
    rows = [(number, _texts(list(pattern.finditer(line)))) for number, line in top]
    score, index = finder.best(rows)
    return 0 if not score and starts_with_record(rows) else index or 0


def _n_full_rows(top: Sequence[tuple[int, str]], pattern: re.Pattern[str], header: int) -> int:
    """Return how many rows have as many cells as the header, if that is more than one."""
    widths = [len(pattern.findall(line)) for _, line in top[header:]]
    return widths.count(widths[0]) if widths and widths[0] > 1 else 0


def _under_header(cells: _Cells, header: _Cells) -> list[str] | None:
    """Return a row's text under each header, or None unless each cell is under exactly one."""
    row = [""] * len(header)
    for cell, text in zip(cells, _texts(cells), strict=True):
        above = [
            index
            for index, name in enumerate(header)
            if name.start() < cell.end() and cell.start() < name.end()
        ]
        if len(above) != 1 or row[above[0]]:
            return None
        row[above[0]] = text
    return row


def _header_has_runs(top: Sequence[NumberedRow], index: int | None) -> bool:
    """Return whether the header has a run of tabs, which no row fills with an unnamed column."""
    if index is None or not filled_cells(top[index][1]):
        return False
    header, *rows = (row for _, row in top[index:] if filled_cells(row))
    width = len(filled_cells(header))
    is_spread = len(filled_cells(header[:width])) < width
    is_ragged = any(len(row) != len(header) for row in rows)
    return is_spread and is_ragged and all(len(filled_cells(row)) == width for row in rows)


def without_runs(rows: Iterator[NumberedRow], finder: HeaderFinder) -> Iterator[NumberedRow]:
    """Yield rows that were split at each tab, with a run of tabs as one where only that fits."""
    top = list(itertools.islice(rows, finder.rows_needed))
    _, index = finder.best(top)
    header = [] if index is None else top[index][1]
    if _header_has_runs(top, index):
        header = filled_cells(header)
    for number, row in itertools.chain(top, rows):
        overflows = len(row) > len(header) and filled_cells(row[len(header) :])
        fits = overflows and len(filled_cells(row)) == len(header)
        yield number, filled_cells(row) if fits else row
