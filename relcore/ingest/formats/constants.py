"""Adding to a table the columns that the setting `constants` gives."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest.formats import cells
from relcore.ingest.formats.sources import Batch, Source

_AS_IN_THE_FILE = (
    *("format", "name", "row_word", "has_schema", "has_header"),
    *("may_hold_totals", "needs_full_rows", "detected", "warnings"),
)


class WithConstants(Source):
    """A table with further columns, each of which has one value in every row."""

    def __init__(self, source: Source, values: Mapping[str, Any], setting: str) -> None:
        own = {header.casefold() for header in source.columns}
        for column in values:
            if column.casefold() in own:
                raise InputError(
                    f"{source.header_place}: there is a column {quoted(column)} already. "
                    f"Remove it from {setting}, or give it under `per_file` to the files without."
                )
        for attribute in _AS_IN_THE_FILE:
            setattr(self, attribute, getattr(source, attribute))
        self._source = source
        self._values = values
        self.constants = list(values)
        self.columns = [*source.columns, *values]

    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        own = [column for column in columns if column not in self._values]
        for batch in self._source.batches(own or self._source.columns[:1]):
            first_row = np.zeros(batch.size, np.int8)
            added = {
                column: cells.from_values([value]).take(first_row)
                for column, value in self._values.items()
            }
            yield Batch({**batch.columns, **added}, batch.size, batch.widths, self.constants)

    def top(self, column: str) -> list[str]:
        if column in self._values:
            return [cells.cell_text(self._values[column])]
        return self._source.top(column)

    def lines(self, rows: Sequence[int]) -> list[Any]:
        return self._source.lines(rows)

    @property
    def header_place(self) -> str:
        return self._source.header_place

    def columns_that_may_mark_totals(self) -> Sequence[str]:
        return self._source.columns_that_may_mark_totals()
