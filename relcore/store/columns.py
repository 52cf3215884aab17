"""A view's rows held by column, which takes a tenth of the memory that dictionaries would."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from relcore.store.digests import Row

if TYPE_CHECKING:
    import pyarrow as pa

BATCH_ROWS = 10_000


@dataclass(frozen=True)
class Coded:
    """A column with few distinct values, in which row i is `values[codes[i]]`."""

    codes: NDArray[np.int32]
    values: NDArray[np.object_]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Coded":
        return Coded(self.codes[rows], self.values)

    def in_use(self) -> tuple[list[Any], NDArray[np.intp]]:
        """Return the values that these rows have, and each row's place among those."""
        is_used = np.bincount(self.codes, minlength=len(self.values)) > 0
        return self.values[is_used].tolist(), (np.cumsum(is_used) - 1)[self.codes]


Column = Coded | NDArray[np.float64]
"""In a column of floats, NaN stands for NULL."""


def coded(cells: Iterable[Any]) -> Coded:
    """Return cells of any type as a column."""
    code_of: dict[Any, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(code_of.__getitem__, cells), np.int32)
    return Coded(codes, np.fromiter(code_of, object))


def cells_of(column: Column) -> list[Any]:
    """Return a column as Python's values, with None for NULL."""
    if isinstance(column, Coded):
        return column.values[column.codes].tolist()
    is_null = np.isnan(column)
    return np.where(is_null, np.array(None), column).tolist() if is_null.any() else column.tolist()


def texts_of(column: Column, written: Callable[[Any], str]) -> list[str]:
    """Return a column as text. A float is its `repr`, and any other value is as `written`."""
    if isinstance(column, Coded):
        used, codes = column.in_use()
        texts = list(map(written, used))
    else:
        bits, codes = np.unique(column.view(np.int64), return_inverse=True)
        numbers = bits.view(np.float64)
        texts = list(map(float.__repr__, numbers.tolist()))
        for place in np.flatnonzero(~np.isfinite(numbers)).tolist():
            texts[place] = written(None if np.isnan(numbers[place]) else float(numbers[place]))
    return np.array(texts, object)[codes].tolist()


class ColumnRows(Sequence[Row]):
    """Rows that become dictionaries only while they are being read."""

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @overload
    def __getitem__(self, place: int) -> Row: ...
    @overload
    def __getitem__(self, place: slice) -> "ColumnRows": ...
    def __getitem__(self, place: int | slice) -> "Row | ColumnRows":
        if isinstance(place, slice):
            return self.take(place)
        (row,) = self.take(np.array([place]))
        return row

    def __iter__(self) -> Iterator[Row]:
        names = list(self.columns)
        for batch in self.batches():
            for cells in zip(*map(cells_of, batch.columns.values()), strict=True):
                yield dict(zip(names, cells, strict=False))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence) or len(self) != len(other):
            return False
        return all(own == theirs for own, theirs in zip(self, other, strict=True))

    def take(self, rows: slice | NDArray[Any]) -> "ColumnRows":
        return ColumnRows({name: column[rows] for name, column in self.columns.items()})

    def batches(self, size: int = BATCH_ROWS) -> Iterator["ColumnRows"]:
        return (self[start : start + size] for start in range(0, len(self), size))

    def key_numbers(self, names: Iterable[str]) -> NDArray[np.int64]:
        """Return a number for each row, which is the same where these columns all agree."""
        numbers = np.zeros(len(self), np.int64)
        n_possible = 1
        for name in names:
            column = self.columns[name]
            if isinstance(column, Coded):
                codes, n_codes = column.codes, len(column.values)
            else:
                distinct = np.unique(column)
                codes, n_codes = np.searchsorted(distinct, column).astype(np.int32), len(distinct)
            if n_possible * n_codes > np.iinfo(np.int64).max:
                _, numbers = np.unique(numbers, return_inverse=True)
                n_possible = len(self)
            numbers = numbers * n_codes + codes
            n_possible *= n_codes
        return numbers

    def places_by(self, names: Iterable[str]) -> list[NDArray[np.intp]]:
        """Return the places of the rows that agree in these columns, in order of appearance."""
        numbers = self.key_numbers(names)
        order = np.argsort(numbers, kind="stable")
        pieces = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(self) else []
        return sorted(pieces, key=lambda rows: rows[0])

    def split(self, names: Iterable[str]) -> Iterator["ColumnRows"]:
        """Yield together the rows that agree in these columns, with no copy where they adjoin."""
        for rows in self.places_by(names):
            is_unbroken = rows[-1] - rows[0] + 1 == len(rows)
            yield self.take(slice(rows[0], rows[-1] + 1) if is_unbroken else rows)

    def floats(self, name: str) -> NDArray[np.float64]:
        column = self.columns[name]
        assert not isinstance(column, Coded)
        return column

    def json_texts(self, encode: Callable[[Any], str]) -> Iterator[list[str]]:
        """Yield batches of the rows as `encode` would write them, with their keys sorted."""
        names = sorted(self.columns)
        pattern = "{" + ",".join(f'"{name}":%s' for name in names) + "}"
        for batch in self.batches():
            texts = (texts_of(batch.columns[name], encode) for name in names)
            yield list(map(pattern.__mod__, zip(*texts, strict=True)))


class NotNumbers(Exception):
    """A column of floats holds something else, as only one in a damaged store can."""


def from_batches(
    is_float: Mapping[str, bool], batches: Iterable[Sequence[Sequence[Any]]]
) -> ColumnRows:
    """Gather batches of tuples, whose cells are in the order of `is_float`."""
    code_of: dict[str, dict[Any, int]] = {name: defaultdict(count().__next__) for name in is_float}
    pieces: dict[str, list[NDArray[Any]]] = {
        name: [np.empty(0, np.float64 if is_float[name] else np.int32)] for name in is_float
    }
    for batch in batches:
        for name, cells in zip(is_float, zip(*batch, strict=True), strict=False):
            if is_float[name]:
                pieces[name].append(_floats(cells))
            else:
                pieces[name].append(np.fromiter(map(code_of[name].__getitem__, cells), np.int32))
    columns: dict[str, Column] = {}
    for name in is_float:
        whole = np.concatenate(pieces.pop(name))
        columns[name] = (
            whole if is_float[name] else Coded(whole, np.fromiter(code_of[name], object))
        )
    return ColumnRows(columns)


def _floats(cells: Sequence[Any]) -> NDArray[np.float64]:
    if not set(map(type, cells)) <= {float, type(None)}:
        raise NotNumbers
    numbers = np.array(cells, np.float64)
    n_missing = np.count_nonzero(np.isnan(numbers))
    if n_missing and n_missing != cells.count(None):
        raise NotNumbers
    return numbers


def from_arrow(column: "pa.ChunkedArray") -> Column:
    """Return a column of Arrow's. Any floats in it must be finite or null."""
    if column.type == "double":
        return np.array(column.to_numpy())
    encoded = column.combine_chunks().dictionary_encode()
    values = [*encoded.dictionary.to_pylist(), None]
    codes = np.array(encoded.indices.fill_null(len(values) - 1).to_numpy())
    return Coded(codes, np.fromiter(values, object))
