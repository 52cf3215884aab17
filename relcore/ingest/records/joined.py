"""Joining the parts of a data set end to end, as one table."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.errors import InputError
from relcore.ingest.cell_types import CellType, Role
from relcore.ingest.dialect import Spelling
from relcore.ingest.faults import BadRows
from relcore.ingest.formats import cells
from relcore.ingest.formats.sources import Batch
from relcore.ingest.headers import matching
from relcore.ingest.parts import Part
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.rows import Rows
from relcore.ingest.time_units import MILLISECONDS_PER_DAY
from relcore.ingest.values.decimal_marks import COMMA, POINT, DecimalEvidence
from relcore.ingest.values.labels import MANY_NAMES, as_one_array, take_labels
from relcore.ingest.values.numerals import NumberParser
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import Labels, ManyNames


class _ArrowNames(ManyNames):
    """Many names, which stay in Arrow's array until they are read."""

    def __init__(self, names: pa.Array, numbers: Callable[[], Array]) -> None:
        self._names, self._numbers = names, numbers

    @cached_property
    def numbers(self) -> Array:
        return self._numbers()

    @cached_property
    def _texts(self) -> list[str]:
        return cells.as_text(self._names).to_pylist()

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, place: Any) -> Any:
        return self._texts[place]

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __contains__(self, name: object) -> bool:
        return name in self._texts

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self._texts, dtype)


class JoinedParts:
    """The rows of all the parts."""

    def __init__(
        self,
        parts: Sequence[Part],
        first_part: int,
        labels: Collection[str],
        spell: Spelling,
        log: DatasetLog,
        origins: Ints | None = None,
    ) -> None:
        """Load the typed roles, and each label under this name, however a file heads it.

        The parts stand from `first_part` on in the log. `origins`, if given, picks some rows.
        """
        self.parts = parts
        self._spell = spell
        self._headers_by_part = [_label_headers(part, labels) for part in parts]
        self.starts = log.starts[first_part : first_part + len(parts) + 1]
        self._tables = []
        for index, (part, headers) in enumerate(zip(parts, self._headers_by_part, strict=True)):
            table = _load(part, headers)
            if origins is not None:
                start, end = np.searchsorted(origins, self.starts[index : index + 2])
                table = _some_rows(table, origins[start:end] - self.starts[index])
            self._tables.append(table)
        self._table = pa.concat_tables(self._tables, promote_options="default")
        self._numbers: dict[str, Array] | None = None
        self.size = self._table.num_rows
        if origins is None and first_part:
            origins = np.arange(self.starts[0], self.starts[-1])
        self._origins = origins

    def rows(self, labels: Collection[str]) -> Rows:
        """Return the rows with their numbers, and with those of these labels that they have."""
        numbers = self.numbers()
        columns = {name: self.labels(name) for name in self.label_names() if name in labels}
        return Rows(self.size, numbers, columns, self._origins)

    def numbers(self) -> dict[str, Array]:
        """Return the numbers and dates by role."""
        if self._numbers is None:
            self._numbers = numeric_columns(self._table)
            # Only the labels stay in the tables, so that the numbers are not held twice.
            labels = self.label_names()
            self._table = self._table.select(labels)
            self._tables = [
                table.select([name for name in labels if name in table.column_names])
                for table in self._tables
            ]
            pa.default_memory_pool().release_unused()
        return self._numbers

    def label_names(self) -> list[str]:
        return [field.name for field in self._table.schema if pa.types.is_dictionary(field.type)]

    def label_array(self, name: str) -> pa.DictionaryArray:
        """Return a label column, which is empty in the rows of a file that lacks it."""
        column = as_one_array(self._table[name])
        if column.null_count:
            return column.dictionary_decode().fill_null("").dictionary_encode()
        return column

    def labels(self, name: str) -> Labels:
        """Return a label column in the form that analyses take."""
        column = self.label_array(name)
        codes, names = np.asarray(column.indices), column.dictionary
        if len(names) > MANY_NAMES or not pa.types.is_string(names.type):
            return Labels(codes, _ArrowNames(names, partial(self._numbers_of, name, names)))
        return Labels(codes, names.to_pylist())

    def label_headers(self) -> dict[str, list[str]]:
        """Return for each label the distinct headers that the files give it."""
        spellings: dict[str, list[str]] = {}
        for headers in self._headers_by_part:
            for name, header in headers.items():
                if header not in spellings.setdefault(name, []):
                    spellings[name].append(header)
        return spellings

    def label_numbers(self, name: str) -> dict[str, float]:
        """Return the number that each label of a column spells, such as a stress, or else NaN."""
        numbers: dict[str, float] = {}
        for texts, values in self._numbers_by_part(name):
            numbers |= zip(cells.as_text(texts).to_pylist(), values.tolist(), strict=True)
        return numbers

    def _numbers_of(self, name: str, names: pa.Array) -> Array:
        """Return what `label_numbers` does, as an array beside these names."""
        by_part = list(self._numbers_by_part(name))
        if len(by_part) == 1 and by_part[0][0].equals(names):
            return by_part[0][1]
        numbers = np.full(len(names), np.nan)
        for texts, values in by_part:
            numbers[pc.index_in(texts, names).to_numpy()] = values
        return numbers

    def _numbers_by_part(self, name: str) -> Iterator[tuple[pa.Array, Array]]:
        """Yield each part's distinct labels, and the numbers that they spell in that file."""
        for part, table, headers in zip(
            self.parts, self._tables, self._headers_by_part, strict=True
        ):
            if name in headers and table.num_rows:
                texts = as_one_array(table[name]).dictionary
                yield texts, _parse_numbers(texts, part, headers[name], self._spell)


def numeric_columns(table: pa.Table) -> dict[str, Array]:
    """Return a table's typed roles, with dates as days since 1970 and NaN for an empty cell."""
    columns = {}
    for field, column in zip(table.schema, table.columns, strict=True):
        if pa.types.is_timestamp(field.type):
            columns[field.name] = column.cast(pa.int64()).to_numpy() / MILLISECONDS_PER_DAY
        elif field.name == "status" and not column.null_count:
            # Left as integers, the statuses take one byte a row.
            columns[field.name] = column.to_numpy()
        elif not pa.types.is_dictionary(field.type):
            columns[field.name] = column.to_numpy().astype(float, copy=False)
    return columns


def _label_headers(part: Part, labels: Collection[str]) -> dict[str, str]:
    """Return a part's own header for each of these labels that it has."""
    return {
        name: headers[0]
        for name in labels
        if (headers := matching(name, part.reading_log["labels"]))
    }


def _load(part: Part, label_headers: Mapping[str, str]) -> pa.Table:
    """Return a part's typed roles, and these labels under the names that were asked for."""
    table = part.table(list(label_headers.values()))
    columns = dict(zip(table.column_names, table.columns, strict=True))
    typed = {name: of for name, of in columns.items() if not pa.types.is_dictionary(of.type)}
    del table
    # Each batch has a dictionary of its own. One column at a time, those make way for a single one.
    for header in dict.fromkeys(label_headers.values()):
        columns[header] = as_one_array(columns[header])
        pa.default_memory_pool().release_unused()
    return pa.table({name: columns[header] for name, header in label_headers.items()} | typed)


def _some_rows(table: pa.Table, rows: Ints) -> pa.Table:
    """Return these rows, without the names that only the others have."""
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_dictionary(column.type):
            columns[name] = take_labels(as_one_array(column), rows)
        else:
            columns[name] = column.take(rows)
    return pa.table(columns)


def _parse_numbers(texts: pa.Array, part: Part, header: str, spell: Spelling) -> Array:
    """Read a part's labels as numbers, by its own decimal mark. Raise only at an ambiguous one."""
    log = part.reading_log
    marks = log["decimal"]
    if COMMA in marks.values():
        suggested = COMMA
    elif log.get("delimiter") == ";":
        suggested = None
    else:
        suggested = POINT
    parser = NumberParser(
        Role(CellType.REAL, may_be_empty=True),
        given_mark=marks.get(header) or log["label_decimal"],
        survey=lambda: (DecimalEvidence().add(texts), suggested),
        empty_values=(),
        setting=spell("decimal"),
    )
    bad_rows = BadRows(Batch({header: texts}, len(texts)))
    values = parser.parse(texts, bad_rows.refuser(header))
    if fault := bad_rows.first_ambiguity(among=bad_rows.mask()):
        raise InputError(f'{part.name}, column "{header}": {fault.reason}.\n{fault.cause.cure}')
    return values
