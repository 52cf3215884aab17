"""The parts of a data set, end to end."""

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np
import pyarrow as pa

from relcore.errors import InputError
from relcore.ingest.faults import Marks
from relcore.ingest.formats.sources import Batch
from relcore.ingest.headers import matching
from relcore.ingest.kinds import Cell, Role
from relcore.ingest.parts import Part
from relcore.ingest.settings import Spelling
from relcore.ingest.values.numerals import COMMA, POINT, Evidence, Numerals
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import Labels


class Joined:
    def __init__(self, parts: Sequence[Part], labels: Collection[str], spell: Spelling) -> None:
        """Each label is kept under the name that was asked for, however each file spells its header."""
        self.parts, self._spell = parts, spell
        self._own_names = [
            {name: found[0] for name in labels if (found := matching(name, part.account["labels"]))}
            for part in parts
        ]
        self.tables = [
            _renamed(part, names) for part, names in zip(parts, self._own_names, strict=True)
        ]
        self.starts: Ints = np.cumsum([0, *(table.num_rows for table in self.tables)])
        self._table = pa.concat_tables(self.tables, promote_options="default")
        self.size = self._table.num_rows
        self._numbers: dict[str, Array] | None = None
        self._reader = cache(lambda part: parts[part].reader())

    def part_of(self, rows: Ints) -> Ints:
        return np.searchsorted(self.starts, rows, side="right") - 1

    def place(self, row: int) -> str:
        part = int(self.part_of(np.asarray(row)))
        return self._reader(part).place(int(row - self.starts[part]))

    def headers(self) -> dict[str, list[str]]:
        names = dict.fromkeys(name for own in self._own_names for name in own)
        return {
            name: list(dict.fromkeys(own[name] for own in self._own_names if name in own))
            for name in names
        }

    def label_names(self) -> list[str]:
        return [field.name for field in self._table.schema if pa.types.is_dictionary(field.type)]

    def label(self, name: str) -> pa.DictionaryArray:
        joined = self._table[name].unify_dictionaries().combine_chunks()
        # One of a glob's files may lack the column.
        return (
            joined.dictionary_decode().fill_null("").dictionary_encode()
            if joined.null_count
            else joined
        )

    def labels(self, name: str) -> Labels:
        column = self.label(name)
        return Labels(np.asarray(column.indices), column.dictionary.to_pylist())

    def numerals(self, name: str) -> dict[str, float]:
        """The number that each label of a column spells, such as a stress. Each file has its own decimal mark."""
        found: dict[str, float] = {}
        for part, table, own in zip(self.parts, self.tables, self._own_names, strict=True):
            if name not in own:
                continue
            names, account = table[name].unify_dictionaries().chunk(0).dictionary, part.account
            marks, evidence = account["decimal"], Evidence().hear(names)
            leaning = (
                COMMA
                if COMMA in marks.values()
                else None
                if account.get("delimiter") == ";"
                else POINT
            )
            given, cure = marks.get(own[name]) or account["label_decimal"], self._spell("decimal")
            parse = Numerals(
                Role(Cell.REAL, may_be_empty=True), given, lambda: (evidence, leaning), (), cure
            )
            noted = Marks(Batch({name: names}, len(names)))
            found |= zip(names.to_pylist(), parse(names, noted.of(name)).tolist(), strict=True)
            if doubt := noted.first_doubt(noted.bad, 0):
                raise InputError(
                    f'{part.name}, column "{own[name]}": {doubt.reason}.\n{doubt.cause.cure}'
                )
        return found

    def numbers(self) -> dict[str, Array]:
        """Taken out of the table on the first call, so that they are not held twice."""
        if self._numbers is None:
            self._numbers, labels = numbers_of(self._table), self.label_names()
            self._table = self._table.select(labels)
            self.tables = [
                table.select([name for name in labels if name in table.column_names])
                for table in self.tables
            ]
            pa.default_memory_pool().release_unused()
        return self._numbers


def numbers_of(table: pa.Table) -> dict[str, Array]:
    """Dates as days since 1970, and NaN for an empty cell."""
    found = {}
    for field, column in zip(table.schema, table.columns, strict=True):
        if pa.types.is_timestamp(field.type):
            found[field.name] = column.cast(pa.int64()).to_numpy() / 86_400_000
        elif field.name == "status" and not column.null_count:
            found[field.name] = column.to_numpy()  # A byte a row.
        elif not pa.types.is_dictionary(field.type):
            found[field.name] = column.to_numpy().astype(float, copy=False)
    return found


def _renamed(part: Part, names: dict[str, str]) -> pa.Table:
    table = part.table(list(names.values()))
    typed = {
        field.name: table[field.name]
        for field in table.schema
        if not pa.types.is_dictionary(field.type)
    }
    return pa.table({name: table[own] for name, own in names.items()} | typed)
