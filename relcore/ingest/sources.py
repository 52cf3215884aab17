"""Tables that can be read in batches, and can say where a row came from."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from relcore.errors import InputError, quoted


class Source(ABC):
    format: str
    name: str
    columns: Sequence[str]

    @abstractmethod
    def batches(self, columns: Sequence[str]) -> Iterator[dict[str, pa.Array]]:
        """These columns, a stretch of rows at a time."""

    def place(self, row: int) -> str:
        return f"{self.name}, row {row + 1}"

    @property
    def header_place(self) -> str:
        return self.name

    def _headers(self, names: Sequence[object]) -> list[str]:
        headers = [str(name).strip() or f"column {place}" for place, name in enumerate(names, 1)]
        for header, uses in Counter(headers).items():
            if uses > 1:
                raise InputError(f"{self.header_place}: {uses} columns are named {quoted(header)}. Rename all but one.")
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
        self._own_names = dict(zip(self.columns, flat, strict=True))

    def batches(self, columns: Sequence[str]) -> Iterator[dict[str, pa.Array]]:
        try:
            with pq.ParquetFile(self.path) as file:
                for batch in file.iter_batches(500_000, columns=[self._own_names[column] for column in columns]):
                    yield {column: batch[self._own_names[column]] for column in columns}
        except (pa.ArrowException, OSError) as error:
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"{self.name}: this Parquet file is damaged or incomplete ({error}). Export it again.")


class FrameSource(Source):
    format = "data frame"

    def __init__(self, frame: Any, name: str = "the data frame") -> None:
        self.frame, self.name = frame, name
        self.columns = self._headers(frame.columns)

    def batches(self, columns: Sequence[str]) -> Iterator[dict[str, pa.Array]]:
        yield {column: _arrow(self.frame.iloc[:, self.columns.index(column)]) for column in columns}

    def place(self, row: int) -> str:
        return f"{self.name}, index {self.frame.index[row]}"


def _arrow(series: Any) -> pa.Array:
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Numbers and text in one column.
        array = pa.array(series.map(str, na_action="ignore"), pa.string(), from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
