"""Tables that can be read in batches, and can say where a row came from."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from relcore.errors import InputError, quoted
from relcore.ingest import cells
from relcore.ingest.headers import BARE_TOTAL, TOTAL

MOST_COLUMNS = 2000
SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Batch:
    columns: Mapping[str, pa.Array]
    size: int
    widths: Mapping[int, int] = field(default_factory=dict)
    """The rows that have fewer cells than the header, or more that are filled; and how many they have."""


class Source(ABC):
    format: str
    name: str
    columns: Sequence[str]
    row_word = "row"
    typed = True
    """Whether a program wrote it, cell by typed cell, so that it holds no titles or notes."""
    choices: Mapping[str, Any] = {}
    """What was detected, by the name of the setting that overrides it."""
    warnings: Sequence[str] = ()

    @abstractmethod
    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        """These columns, a stretch of rows at a time."""

    def sample(self, column: str) -> list[str]:
        """The first cells of a column that are not empty."""
        batch = next(self.batches([column]), None)
        found = cells.text(batch.columns[column].slice(0, SAMPLE_ROWS)).to_pylist() if batch else []
        return [cell.strip() for cell in found if cell.strip()]

    def lines(self, rows: Sequence[int]) -> list[Any]:
        """What the user would call these rows, which are in order."""
        return [row + 1 for row in rows]

    def place(self, row: int) -> str:
        return f"{self.name}, {self.row_word} {self.lines([row])[0]}"

    def is_padding(self, column: str) -> bool:
        """Whether it has neither a header nor, as far as the first rows show, a value."""
        return column == f"column {self.columns.index(column) + 1}" and not self.sample(column)

    def telling_columns(self) -> Sequence[str]:
        """Those that may mark a row of totals, and so are read even if no analysis needs them."""
        return self.columns

    @property
    def header_place(self) -> str:
        return self.name

    def _too_wide(self, count: int) -> InputError:
        return InputError(
            f"{self.name}: there are {count:,} columns, and the limit is {MOST_COLUMNS:,}. Keep fewer."
        )

    def _headers(self, names: Sequence[object]) -> list[str]:
        if len(names) > MOST_COLUMNS:
            raise self._too_wide(len(names))
        headers = [
            " ".join(str(name).split()) or f"column {place}" for place, name in enumerate(names, 1)
        ]
        uses: Counter[str] = Counter()
        for place, header in enumerate(headers):
            uses[header] += 1
            # If the name is a role's, the two are still two candidates for it.
            headers[place] = header if uses[header] == 1 else f"{header} ({uses[header]})"
        return headers


class ParquetSource(Source):
    format = "parquet"

    def __init__(self, path: Path, name: str) -> None:
        self.path, self.name = path, name
        try:
            with pq.ParquetFile(path) as file:
                schema = file.schema_arrow
        except (pa.ArrowException, OSError) as error:
            raise self._damaged(error) from None
        # Lists and structs can be neither roles nor labels.
        flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
        self.columns = self._headers(flat)
        if len(set(flat)) < len(flat):
            raise InputError(f"{name}: two columns have the same name. Rename one.")
        for each in (own for own in schema if "pandas.period" in f"{own.metadata}{own.type}"):
            raise InputError(
                f"{name}: column {quoted(each.name)} holds pandas periods. Save them as dates or text."
            )
        self._own_names = dict(zip(self.columns, flat, strict=True))

    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        try:
            with pq.ParquetFile(self.path) as file:
                for batch in file.iter_batches(
                    500_000, columns=[self._own_names[column] for column in columns]
                ):
                    yield Batch(
                        {column: batch[self._own_names[column]] for column in columns},
                        batch.num_rows,
                    )
        except (pa.ArrowException, OSError) as error:
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.name}: this Parquet file is damaged or incomplete ({error}). Export it again."
        )


class FrameSource(Source):
    format = "data frame"
    row_word = "index"

    def __init__(self, frame: Any, name: str = "the data frame") -> None:
        self.frame, self.name = frame, name
        if (
            len(frame) > 1
            and isinstance(last := frame.index[-1], str)
            and (BARE_TOTAL.search(last) or last == "All")
        ):
            raise InputError(
                f"{name}, index {last}: this looks like a row of totals. Drop it, or give it another index."
            )
        self.columns = self._headers(frame.columns)

    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        yield Batch({column: _arrow(self._series(column)) for column in columns}, len(self.frame))

    def lines(self, rows: Sequence[int]) -> list[Any]:
        return [self.frame.index[row] for row in rows]

    def telling_columns(self) -> Sequence[str]:
        """Only the first and last rows of a long frame are looked at."""
        rows = np.unique(
            np.r_[
                0 : min(SAMPLE_ROWS, len(self.frame)), max(len(self.frame) - 5, 0) : len(self.frame)
            ]
        )
        texts = (
            column
            for column, kind in zip(self.columns, self.frame.dtypes, strict=True)
            if kind.kind not in "biufM"
        )
        return [
            column
            for column in texts
            if any(map(_speaks_of_total, self._series(column).array[rows]))
        ]

    def _series(self, column: str) -> Any:
        place = self.columns.index(column)
        return (
            self.frame[self.frame.columns[place]]
            if self.frame.columns.is_unique
            else self.frame.iloc[:, place]
        )


def _speaks_of_total(cell: object) -> bool:
    return isinstance(cell, str) and bool(TOTAL.search(cell[:200]) or BARE_TOTAL.search(cell[:200]))


@np.errstate(all="ignore")
def _arrow(series: Any) -> pa.Array:
    if str(series.dtype).startswith("period"):  # Arrow would give their ordinals.
        series = series.astype(str).where(series.notna())
    if series.dtype == np.float64 and not np.isnan(
        series.to_numpy().sum()
    ):  # Arrow's own look for gaps is slower.
        return pa.array(series.to_numpy())
    try:
        array = pa.array(series, from_pandas=True)
        array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        # Beside a date, Arrow takes a number for a date of 1970.
        if not (
            pa.types.is_nested(array.type)
            or (series.dtype == object and pa.types.is_temporal(array.type))
        ):
            return array
    except (pa.ArrowException, OverflowError, UnicodeError):  # Numbers and text in one column.
        pass
    found = [None if gap else cell for cell, gap in zip(series, series.isna(), strict=True)]
    return cells.mixed(
        [
            cell.encode(errors="replace").decode() if isinstance(cell, str) else cell
            for cell in found
        ]
    )
