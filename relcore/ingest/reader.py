"""Reading one source into typed, validated batches, with a log of how it was understood."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from relcore.errors import InputError
from relcore.ingest.cell_types import CellType
from relcore.ingest.dialect import Spelling
from relcore.ingest.faults import WHOLE_ROW, BadRows, Fault
from relcore.ingest.formats.constants import WithConstants
from relcore.ingest.formats.delimited import CsvSource
from relcore.ingest.formats.grids import HeaderFinder
from relcore.ingest.formats.parquet import ParquetSource
from relcore.ingest.formats.sources import Batch, Source
from relcore.ingest.records.censoring import settle_censoring
from relcore.ingest.records.label_columns import LabelColumns
from relcore.ingest.records.layout import best_score, find_layout, unit_of_times
from relcore.ingest.records.row_filter import RowFilter
from relcore.ingest.settings import Reading, TableReading
from relcore.ingest.time_units import MILLISECONDS_PER_DAY
from relcore.ingest.values.date_text import year_around
from relcore.ingest.values.labels import take_labels
from relcore.ingest.values.parsers import ColumnParsers
from relcore.ingest.values.statuses import FAILED, LEFT
from relcore.samples.arrays import Array, Ints

_STORED_TYPES = {
    CellType.AMOUNT: pa.float64(),
    CellType.REAL: pa.float64(),
    CellType.WHOLE: pa.int64(),
    CellType.STATUS: pa.int8(),
}
_IF_TOO_LONG = "Put a value that holds the delimiter in quotes, or give the extra column a header."
_IF_TOO_SHORT = "Write NA in each empty cell."
_PARQUET_SIGNATURE = b"PAR1"
_ZIP_SIGNATURE = b"PK\x03\x04"  # Both xlsx and ods files are zip archives.
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


def open_source(path: Path, name: str, reading: Reading, spell: Spelling) -> Source:
    """Open a file in the format that its first bytes show, since an archived file has no suffix."""
    if path.exists() and not path.is_file():
        raise InputError(f"{name}: this is a folder or a pipe. Give the path of a file.")
    try:
        with path.open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise InputError(
            f"{name}: the file cannot be read ({error.strerror}). Check its path and rights."
        ) from None
    if signature == _PARQUET_SIGNATURE:
        return ParquetSource(path, name)
    finder = HeaderFinder(
        score=partial(best_score, reading),
        given_line=reading.header_row,
        setting=spell("header_row"),
    )
    if signature in (_ZIP_SIGNATURE, _XLS_SIGNATURE):
        from relcore.ingest.formats.workbook import WorkbookSource

        return WorkbookSource(path, name, reading, finder, spell)
    return CsvSource(path, name, reading, finder, spell)


class Reader:
    """One pass over a source. Making a reader checks the header, and iterating checks the rows."""

    def __init__(
        self,
        source: Source,
        reading: Reading,
        spell: Spelling,
        labels: Collection[str] | None = None,
    ) -> None:
        """Prepare to read the roles, and the text columns in `labels` or by default all of them."""
        if reading.constants:
            source = WithConstants(source, reading.constants, spell("constants"))
        self.source = source
        self._reading = reading
        self._spell = spell
        self._layout = find_layout(source, reading, spell)
        self._kind = self._layout.kind
        self._roles = self._layout.roles
        self._labels = LabelColumns(source, self._layout, reading, spell, labels)
        self._parsers = ColumnParsers(source, self._kind, self._roles, reading, spell)
        self._filter = RowFilter(source, self._roles, reading, spell)
        self._time_unit = unit_of_times(source, self._roles, {}, reading, spell)
        self._short_rows: list[int] = []
        self._has_marks = False
        self._has_left_censoring = False
        self.warnings = [*source.warnings, *self._layout.warnings]
        self.rows = 0
        """This counts the good records that have been read."""

    @property
    def n_bad(self) -> int:
        return self._filter.n_bad

    @property
    def faults(self) -> list[Fault]:
        """The bad rows: all of them under quarantine, and otherwise the first few."""
        return self._filter.faults

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        """Yield the good records. Most errors are raised at the end, when all are known."""
        needed = {*self._roles.values(), *self._labels.headers.values()}
        headers = [header for header in self.source.columns if header in needed]
        first_row = 0
        for batch in self.source.batches(headers):
            if not batch.size:
                continue
            records = self._records(batch, first_row)
            first_row += batch.size
            if records.num_rows:
                self.rows += records.num_rows
                yield records
        self._finish()

    def ensure_read(self) -> None:
        """Go through the source, unless that has been done, so that its faults are known."""
        if not self.rows:
            for _ in self:
                pass

    def source_rows(self, records: Ints) -> list[int]:
        """Return the rows of the source from which these good records came."""
        self.ensure_read()
        return self._filter.source_rows(records).tolist()

    def place(self, record: int) -> str:
        """Return the file and line from which a good record came."""
        (row,) = self.source_rows(np.array([record]))
        return self.source.place(row)

    def reading_log(self) -> dict[str, Any]:
        """Return how the source was understood. Before it is read, only its header counts."""
        return {
            "format": self.source.format,
            **self.source.detected,
            **self._parsers.reading_log(),
            "rows_read": self.rows + self.n_bad,
            "rows_used": self.rows,
            "set_aside": self.n_bad,
            "roles": self._roles,
            "labels": list(self._layout.labels),
            "all_failed": self._layout.all_failed and not self._has_marks,
            "has_marks": self._has_marks,
            "has_left_censoring": self._has_left_censoring,
            "constants": self._reading.constants,
            "time_unit": self._time_unit,
            "warnings": self.warnings,
        }

    def _records(self, batch: Batch, first_row: int) -> pa.RecordBatch:
        """Parse and check one batch, and return the rows of it that are good records."""
        bad_rows = BadRows(batch, first_row)
        self._refuse_irregular_rows(bad_rows)
        values = self._parsers.parse(bad_rows)
        labels_by_header = self._labels.parse(batch)
        labels = self._labels.checked(labels_by_header, bad_rows)
        if self._kind.has_status:
            self._settle_statuses(values, bad_rows)
        with_words = values | self._labels.word_indices(labels)
        self._check_rules(with_words, bad_rows)

        amounts = {
            self._roles[role]: column
            for role, column in values.items()
            if self._kind.roles[role].cell_type.is_number
            and self._roles[role] not in batch.constants
        }
        own_labels = {
            header: column
            for header, column in labels_by_header.items()
            if header not in batch.constants and pa.types.is_string(column.dictionary.type)
        }
        # In a query's table, a column may have the name of a role without playing it.
        by_role = {} if isinstance(self._reading, TableReading) else with_words
        kept = self._filter.keep(bad_rows, by_role, amounts, own_labels)
        self._parsers.count_statuses(kept)
        self._short_rows += [first_row + row for row in batch.widths if kept is None or kept[row]]
        if kept is not None:
            rows = np.flatnonzero(kept)
            values = {role: column[rows] for role, column in values.items()}
            labels = {name: take_labels(column, rows) for name, column in labels.items()}
        typed = {role: self._as_stored(role, column) for role, column in values.items()}
        return pa.record_batch(typed | labels)

    def _settle_statuses(self, values: dict[str, Array], bad_rows: BadRows) -> None:
        """Give each lifetime its status, which a mark on its time may decide."""
        marked = self._parsers.marked_statuses
        self._has_marks |= marked is not None
        if self._layout.all_failed:
            everyone = np.full(bad_rows.batch.size, FAILED)
            values["status"] = everyone if marked is None else np.nan_to_num(marked, nan=FAILED)
        else:
            settle_censoring(values, marked, lambda role: bad_rows.refuser(self._roles[role]))
        if "status" in values:
            self._has_left_censoring |= bool((values["status"] == LEFT).any())

    def _refuse_irregular_rows(self, bad_rows: BadRows) -> None:
        """Mark the rows with more cells than the header, or with fewer if it is not known which."""
        batch = bad_rows.batch
        header_width = len(self.source.columns) - len(batch.constants)
        refuse = bad_rows.refuser(WHOLE_ROW)
        for n_cells in sorted(set(batch.widths.values())):
            if n_cells < header_width and not self.source.needs_full_rows:
                continue
            rows = np.zeros(batch.size, bool)
            rows[[row for row, width in batch.widths.items() if width == n_cells]] = True
            cure = _IF_TOO_LONG if n_cells > header_width else _IF_TOO_SHORT
            refuse(rows, f"has {n_cells} cells, but the header has {header_width}", cure)

    def _check_rules(self, values: Mapping[str, Array], bad_rows: BadRows) -> None:
        """Mark the rows whose cells contradict each other. A year may mean any of its days."""
        columns = dict(values)
        for role in self._parsers.year_roles:
            first_day, last_day = year_around(columns[role])
            columns[role] = first_day if role == "installed_on" else last_day
        for check in self._kind.rules(columns):
            refuse = bad_rows.refuser(self._roles.get(check.role, WHOLE_ROW))
            refuse(check.bad, check.problem, check.cure)

    def _as_stored(self, name: str, values: Array) -> pa.Array:
        """Return a role's values in the type that is stored, with null for an empty cell."""
        role = self._kind.roles[name]
        if role.cell_type.is_date:
            milliseconds = pa.array(np.round(values * MILLISECONDS_PER_DAY), from_pandas=True)
            return milliseconds.cast(pa.int64()).cast(pa.timestamp("ms"))
        # Beside dates of failure, a status that is not known is allowed.
        may_be_null = role.may_be_empty or (name == "status" and "failed_on" in self._roles)
        column = pa.array(values, from_pandas=may_be_null)
        return column.cast(_STORED_TYPES[role.cell_type], safe=False)

    def _finish(self) -> None:
        """Raise the errors and add the warnings that can be known only after the last row."""
        source = self.source
        non_data = self._filter.non_data
        self._filter.finish(self.rows)
        self.warnings += self._parsers.finish(self.faults)
        self._time_unit = unit_of_times(
            source, self._roles, non_data.units, self._reading, self._spell
        )
        self.warnings += self._filter.warnings()
        self.warnings += self._labels.warnings()
        if self._short_rows:
            (first_line,) = source.lines(self._short_rows[:1])
            self.warnings.append(
                f"some rows have fewer cells than the header ({len(self._short_rows):,}, "
                f"from {source.row_word} {first_line}). The missing cells are read as empty."
            )
