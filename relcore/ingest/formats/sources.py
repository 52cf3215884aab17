"""The interface that every format offers, and its implementation for a pandas data frame."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from relcore.errors import InputError
from relcore.ingest.formats import cells
from relcore.ingest.total_words import BARE_TOTAL, TOTAL
from relcore.words import LONGEST_NAME

MOST_COLUMNS = 2000
SAMPLE_ROWS = 200
"""This many rows at the top of a table are used to guess what a column holds."""

_LAST_ROWS_SEARCHED = 5
_DTYPE_KINDS_WITHOUT_TEXT = "biufM"  # These are NumPy's booleans, integers, floats and dates.


@dataclass(frozen=True)
class Batch:
    """Consecutive rows of a table, as columns of cells by header."""

    columns: Mapping[str, pa.Array]
    size: int
    widths: Mapping[int, int] = field(default_factory=dict)
    """This counts the cells of each row that is shorter than the header, or filled beyond it."""
    constants: Collection[str] = ()
    """These columns come from the settings, and say nothing of what a row is."""

    def as_written(self) -> "Batch":
        """Return the batch with only the columns that its file has."""
        own = {name: column for name, column in self.columns.items() if name not in self.constants}
        return Batch(own, self.size, self.widths)


class Source(ABC):
    """A table that can be read in batches, and that can say where a row came from."""

    format: str
    name: str
    columns: Sequence[str]
    row_word = "row"
    """Messages call a row by this word."""
    has_schema = True
    """A table with a schema was written by a program, and so holds no titles or notes."""
    has_header = True
    may_hold_totals = True
    stays_in_memory = False
    """This is true of a table that comes in one batch, and is never written to Parquet."""
    needs_full_rows = False
    """If this is true, it is not known which cells a short row lacks."""
    constants: Collection[str] = ()
    """These are the columns that come from the settings."""
    detected: Mapping[str, Any] = {}
    """This holds what was detected, by the name of the setting that overrides it."""
    warnings: Sequence[str] = ()

    @abstractmethod
    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        """Yield these columns, a stretch of rows at a time. Each call starts at the top."""

    def top(self, column: str) -> list[str]:
        """Return the texts of the first rows of a column."""
        batch = next(self.batches([column]), None)
        if batch is None:
            return []
        return cells.trimmed(batch.columns[column].slice(0, SAMPLE_ROWS)).to_pylist()

    def sample(self, column: str) -> list[str]:
        """Return the filled cells among the first rows of a column."""
        return [text for text in self.top(column) if text]

    def lines(self, rows: Sequence[int]) -> list[Any]:
        """Return the numbers by which the user knows these rows, which must be in order."""
        return [row + 1 for row in rows]

    def place(self, row: int) -> str:
        """Return the file and line of a row, for a message."""
        (line,) = self.lines([row])
        return f"{self.name}, {self.row_word} {line}"

    @property
    def header_place(self) -> str:
        """The file and line of the header, for a message."""
        return self.name

    def is_padding(self, column: str) -> bool:
        """Return whether a column has neither a header nor, in its first rows, a value."""
        is_unnamed = column == _default_header(self.columns.index(column))
        return is_unnamed and not self.sample(column)

    def columns_that_may_mark_totals(self) -> Sequence[str]:
        """Return the columns that must be read to find totals, even if no analysis needs them."""
        return self.columns

    def _too_wide_error(self, n_columns: int) -> InputError:
        return InputError(
            f"{self.name}: there are {n_columns:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Keep fewer."
        )

    def _tidy_headers(self, names: Sequence[object]) -> list[str]:
        """Return the names with single spaces, numbering those that are empty or repeated."""
        if len(names) > MOST_COLUMNS:
            raise self._too_wide_error(len(names))
        headers = []
        uses: Counter[str] = Counter()
        for index, name in enumerate(names):
            header = " ".join(str(name).split()) or _default_header(index)
            uses[header] += 1
            # With its number in brackets, a repeated header is still a candidate for its role.
            headers.append(header if uses[header] == 1 else f"{header} ({uses[header]})")
        return headers


def _default_header(index: int) -> str:
    """Return the name of a column that has none."""
    return f"column {index + 1}"


class FrameSource(Source):
    """A pandas data frame, whose rows are known by their index."""

    format = "data frame"
    row_word = "index"
    stays_in_memory = True

    def __init__(self, frame: Any, name: str = "the data frame") -> None:
        self.frame = frame
        self.name = name
        last = frame.index[-1] if len(frame) > 1 else None
        # pandas calls the margin of a pivot table "All".
        if isinstance(last, str) and (BARE_TOTAL.search(last) or last == "All"):
            raise InputError(
                f"{name}, index {last}: this looks like a row of totals. "
                "Drop it, or give it another index."
            )
        self.columns = self._tidy_headers(frame.columns)
        self._tops: dict[str, list[str]] = {}

    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        arrays = {column: _as_arrow(self._series(column)) for column in columns}
        yield Batch(arrays, len(self.frame))

    def top(self, column: str) -> list[str]:
        if column not in self._tops:
            first_cells = _as_arrow(self._series(column).iloc[:SAMPLE_ROWS])
            self._tops[column] = cells.trimmed(first_cells).to_pylist()
        return self._tops[column]

    def lines(self, rows: Sequence[int]) -> list[Any]:
        return [self.frame.index[row] for row in rows]

    def columns_that_may_mark_totals(self) -> Sequence[str]:
        """Return the text columns that mention a total in the frame's first or last rows."""
        kinds = [dtype.kind for dtype in self.frame.dtypes.tolist()]
        if all(kind in _DTYPE_KINDS_WITHOUT_TEXT for kind in kinds):
            return []
        n_rows = len(self.frame)
        first_rows = np.arange(min(SAMPLE_ROWS, n_rows))
        last_rows = np.arange(max(n_rows - _LAST_ROWS_SEARCHED, 0), n_rows)
        rows = np.union1d(first_rows, last_rows)
        return [
            column
            for column, kind in zip(self.columns, kinds, strict=True)
            if kind not in _DTYPE_KINDS_WITHOUT_TEXT
            and any(map(_mentions_total, _distinct_texts(self._series(column).array[rows])))
        ]

    def _series(self, column: str) -> Any:
        index = self.columns.index(column)
        if self.frame.columns.is_unique:
            return self.frame[self.frame.columns[index]]
        return self.frame.iloc[:, index]


def _distinct_texts(array: Any) -> set[str]:
    return {cell for cell in array.tolist() if isinstance(cell, str)}


def _mentions_total(cell: str) -> bool:
    start = cell[:LONGEST_NAME]
    return bool(TOTAL.search(start) or BARE_TOTAL.search(start))


@np.errstate(all="ignore")
def _as_arrow(series: Any) -> pa.Array:
    """Return a pandas series as a column of cells, with null for a missing value."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.isnative:
        plain = series.values
        # A sum shows that there is no NaN faster than Arrow's own search does.
        if dtype.kind in "biu" or (dtype == np.float64 and not np.isnan(plain.sum())):
            return pa.array(plain)
    elif str(dtype).startswith("period"):
        # Arrow would give the periods' ordinal numbers.
        series = series.astype(str).where(series.notna())
    array = _as_one_type(series)
    if array is not None:
        return array
    values: list[Any] = []
    for cell, is_missing in zip(series, series.isna(), strict=True):
        if is_missing:
            values.append(None)
        elif isinstance(cell, str):
            # Arrow refuses text with a lone surrogate.
            values.append(cell.encode(errors="replace").decode())
        else:
            values.append(cell)
    return cells.from_values(values)


def _as_one_type(series: Any) -> pa.Array | None:
    """Return Arrow's conversion of a series, or None if its cells may be of several types."""
    try:
        array = pa.array(series, from_pandas=True)
        if isinstance(array, pa.ChunkedArray):
            array = array.combine_chunks()
    except (pa.ArrowException, OverflowError, UnicodeError):
        return None
    # Beside a date, Arrow takes a number for a date in 1970.
    may_hide_numbers = series.dtype == object and pa.types.is_temporal(array.type)
    if may_hide_numbers or pa.types.is_nested(array.type):
        return None
    return array
