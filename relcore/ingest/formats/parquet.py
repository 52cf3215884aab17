"""Reading a user's Parquet file."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from relcore.errors import OUT_OF_MEMORY, InputError, quoted
from relcore.ingest.formats.sources import Batch, Source
from relcore.portable import usable_memory

BATCH_ROWS = 500_000
LEAST_BYTES_PER_ROW = 24
"""No analysis takes less memory than this."""


class ParquetSource(Source):
    """A Parquet file, without its lists and structs, which can be neither roles nor labels."""

    format = "parquet"
    may_hold_totals = False

    def __init__(self, path: Path, name: str) -> None:
        self.path = path
        self.name = name
        try:
            with pq.ParquetFile(path) as file:
                schema, n_rows = file.schema_arrow, file.metadata.num_rows
        except (pa.ArrowException, OSError) as error:
            raise self._damaged_error(error) from None
        if n_rows * LEAST_BYTES_PER_ROW > (memory := usable_memory()):
            raise InputError(
                f"{name}: its {n_rows:,} rows need more than the {memory / 2**30:.1f} GiB of "
                "memory here. Merge equal rows into one with a `count`, or use a larger machine."
            )
        field_names = [field.name for field in schema if not pa.types.is_nested(field.type)]
        self.columns = self._tidy_headers(field_names)
        if len(set(field_names)) < len(field_names):
            raise InputError(f"{name}: two columns have the same name. Rename one.")
        periods = [field.name for field in schema if _holds_periods(field)]
        if periods:
            raise InputError(
                f"{name}: column {quoted(periods[0])} holds pandas periods. "
                "Save them as dates or text."
            )
        self._field_names = dict(zip(self.columns, field_names, strict=True))
        self._tops: dict[str, list[str]] = {}

    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        field_names = [self._field_names[column] for column in columns]
        try:
            with pq.ParquetFile(self.path) as file:
                for batch in file.iter_batches(BATCH_ROWS, columns=field_names):
                    arrays = {column: batch[self._field_names[column]] for column in columns}
                    yield Batch(arrays, batch.num_rows)
        except MemoryError:
            raise InputError(f"{self.name}: {OUT_OF_MEMORY}") from None
        except (pa.ArrowException, OSError) as error:
            raise self._damaged_error(error) from None

    def top(self, column: str) -> list[str]:
        """Each look at a column would decode a whole batch of it, so the first is kept."""
        if column not in self._tops:
            self._tops[column] = super().top(column)
        return self._tops[column]

    def _damaged_error(self, error: Exception) -> InputError:
        return InputError(
            f"{self.name}: this Parquet file is damaged or incomplete ({error}). Export it again."
        )


def _holds_periods(field: pa.Field) -> bool:
    """Return whether a field holds pandas periods, which would be read as plain integers."""
    # The name is in the type if pandas has registered it with Arrow, and else in the metadata.
    return "pandas.period" in f"{field.metadata}{field.type}"
