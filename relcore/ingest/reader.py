"""Reads a source as a data set of some kind: typed, validated batches, and an account of how it was understood."""

from collections import deque
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from relcore.errors import InputError, listed, quoted
from relcore.ingest import cells
from relcore.ingest.faults import MOST_LISTED, Fault, Marks, refusal
from relcore.ingest.formats.delimited import CsvSource
from relcore.ingest.formats.grids import Finder
from relcore.ingest.formats.sources import Batch, ParquetSource, Source
from relcore.ingest.headers import matching
from relcore.ingest.kinds import Cell
from relcore.ingest.records.layout import kind_of, layout, unit_of_times
from relcore.ingest.records.non_data_rows import Furniture
from relcore.ingest.records.roles import header_score
from relcore.ingest.records.totals import Rows, Totals
from relcore.ingest.settings import Reading, Spelling
from relcore.ingest.values.parsers import Parsers
from relcore.samples.arrays import Array, Ints, Mask

MOST_SET_ASIDE = 100_000

_STORED_AS = {
    Cell.AMOUNT: pa.float64(),
    Cell.REAL: pa.float64(),
    Cell.WHOLE: pa.int64(),
    Cell.STATUS: pa.int8(),
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_source(path: Path, name: str, reading: Reading, spell: Spelling) -> Source:
    """The content decides the format, since an archived file has no name of its own."""
    if path.exists() and not path.is_file():
        raise InputError(f"{name}: this is a folder or a pipe. Give the path of a file.")
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(
            f"{name}: the file cannot be read ({error.strerror}). Check its path and rights."
        ) from None
    if start == b"PAR1":
        return ParquetSource(path, name)
    finder = Finder(
        lambda row: header_score(kind_of(reading), reading, row),
        reading.header_row,
        spell("header_row"),
    )
    if start in _WORKBOOKS:
        from relcore.ingest.formats.workbook import WorkbookSource

        return WorkbookSource(path, name, reading, finder, spell)
    return CsvSource(path, name, reading, finder, spell)


class Reader:
    def __init__(
        self,
        source: Source,
        reading: Reading,
        spell: Spelling,
        labels: Collection[str] | None = None,
    ):
        """`labels` names the text columns that are needed, beside the roles; by default all of them."""
        self.source, self.reading, self.spell = source, reading, spell
        self.layout = layout(source, reading, spell)
        self.kind, roles = self.layout.kind, self.layout.roles
        self.labels = dict(self.layout.labels)
        if labels is not None:
            needed = {
                *roles,
                *source.telling_columns(),
                *(found for name in labels for found in matching(name, self.labels)),
            }
            self.labels = {name: header for name, header in self.labels.items() if name in needed}
        self.parsers = Parsers(source, self.layout, reading, spell)
        self.time_unit = unit_of_times(source, roles, {}, reading, spell)
        self.warnings = [*source.warnings, *self.layout.warnings]
        self.rows = self.n_bad = 0
        self.faults: list[Fault] = []
        """The bad rows: all of them under quarantine, and otherwise the first few."""
        self._furniture = Furniture(source, Totals(source, reading.totals, spell("totals")))
        self._skipped: list[Ints] = []
        self._padded: dict[str, dict[str, None]] = {}
        self._short: list[int] = []
        self._last_record = -1

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        wanted, first = {*self.layout.roles.values(), *self.labels.values()}, 0
        for batch in self.source.batches(
            [column for column in self.source.columns if column in wanted]
        ):
            typed = self._typed(batch, first) if batch.size else None
            first += batch.size
            if typed is not None and typed.num_rows:
                self.rows += typed.num_rows
                yield typed
        self._conclude()

    def place(self, row: int) -> str:
        """Where a row of the output came from."""
        if not self.rows:
            deque(self, maxlen=0)
        skipped = np.concatenate([np.empty(0, np.intp), *self._skipped])
        return self.source.place(
            row + int(np.searchsorted(skipped - np.arange(len(skipped)), row, side="right"))
        )

    def account(self) -> dict[str, Any]:
        """How the source was understood. Until it has been read, this holds only what its header shows."""
        return {
            "format": self.source.format,
            **self.source.choices,
            **self.parsers.account(),
            "rows_read": self.rows + self.n_bad,
            "rows_used": self.rows,
            "set_aside": self.n_bad,
            "roles": self.layout.roles,
            "labels": list(self.layout.labels),
            "all_failed": self.layout.all_failed,
            "time_unit": self.time_unit,
            "warnings": self.warnings,
        }

    def _typed(self, batch: Batch, first: int) -> pa.RecordBatch:
        marks, roles = Marks(batch), self.layout.roles
        self._check_widths(batch, marks)
        values = {
            role: parse(batch.columns[roles[role]], marks.of(roles[role]))
            for role, parse in self.parsers.items()
        }
        by_header = {
            header: self._labels(header, batch) for header in dict.fromkeys(self.labels.values())
        }
        labels = {name: by_header[header] for name, header in self.labels.items()}
        for role in (role for role in roles if role in labels):
            labels[role] = cells.checked_labels(
                labels[role], self.kind.roles[role], marks.of(roles[role])
            )
        if self.layout.all_failed:
            values["status"] = np.ones(batch.size)
        words = {
            role: cells.word_numbers(labels[role], self.kind.roles[role])
            for role in roles
            if self.kind.roles[role].words
        }
        for breach in self.kind.rules(values | words):
            marks.of(roles.get(breach.role, ""))(breach.rows, breach.problem, breach.cure)
        kept = self._sifted(marks, first, values, by_header)
        self.parsers.count(kept)
        self._short += [
            first + row for row, width in batch.widths.items() if kept is None or kept[row]
        ]
        if kept is not None:
            rows = np.flatnonzero(kept)
            values = {role: numbers[rows] for role, numbers in values.items()}
            labels = {name: cells.kept_labels(column, rows) for name, column in labels.items()}
        return pa.record_batch(
            {role: self._stored(role, numbers) for role, numbers in values.items()} | labels
        )

    def _check_widths(self, batch: Batch, marks: Marks) -> None:
        width = len(self.source.columns)
        for cells_found in sorted({found for found in batch.widths.values() if found > width}):
            rows = np.zeros(batch.size, bool)
            rows[[row for row, found in batch.widths.items() if found == cells_found]] = True
            cure = (
                "Put a value that holds the delimiter in quotes, or give the extra column a header."
            )
            marks.of("")(rows, f"has {cells_found} cells, but the header has {width}", cure)

    def _labels(self, header: str, batch: Batch) -> pa.DictionaryArray:
        return cells.labels(
            batch.columns[header], lambda name: self._padded.setdefault(header, {}).setdefault(name)
        )

    def _sifted(
        self,
        marks: Marks,
        first: int,
        values: Mapping[str, Array],
        labels: Mapping[str, pa.DictionaryArray],
    ) -> Mask | None:
        """The rows that are good records, or None for all."""
        summable = (
            role
            for role in self.parsers
            if self.kind.roles[role].cell in (Cell.AMOUNT, Cell.REAL, Cell.WHOLE)
        )
        amounts, bad = {self.layout.roles[role]: values[role] for role in summable}, marks.bad
        furniture = self._furniture.find(marks.batch, Rows(first, bad, amounts, labels))
        if not (bad.any() or furniture.any()):
            self._last_record = first + len(bad) - 1
            return None
        kept, bad = ~(bad | furniture), bad & ~furniture
        if doubt := marks.first_doubt(bad, first):
            raise refusal(self.source, [doubt], 1)
        most = (
            MOST_SET_ASIDE + 1
            if self.reading.bad_rows == "quarantine"
            else MOST_LISTED + len(self._furniture.possible_notes)
        )
        self.faults += marks.faults(np.flatnonzero(bad)[: max(most - len(self.faults), 0)], first)
        self.n_bad += int(bad.sum())
        self._skipped.append(first + np.flatnonzero(~kept))
        self._last_record = max([self._last_record, *(first + np.flatnonzero(kept)[-1:]).tolist()])
        return kept

    def _conclude(self) -> None:
        source, spell = self.source, self.spell
        notes = self._furniture.conclude(self._last_record if self.rows else np.iinfo(np.int64).max)
        self.faults, self.n_bad = (
            [fault for fault in self.faults if fault.row not in notes],
            self.n_bad - len(notes),
        )
        if self.n_bad and (self.reading.bad_rows == "stop" or not self.rows):
            hint = f"To set them aside and go on, set {spell('bad_rows')} to quarantine." * (
                self.n_bad > 1 and self.rows > 0
            )
            raise refusal(source, self.faults, self.n_bad, hint)
        if self.n_bad > MOST_SET_ASIDE:
            raise refusal(
                source,
                self.faults,
                self.n_bad,
                f"At most {MOST_SET_ASIDE:,} rows of a file can be set aside.",
            )
        if not self.rows:
            raise InputError(
                f"{source.name}: there is a header but no row. Add the records, or leave it out."
            )
        self.warnings += self.parsers.conclude(self.faults)
        self.time_unit = unit_of_times(
            source, self.layout.roles, self._furniture.units, self.reading, spell
        )
        self.warnings += self._furniture.remarks()
        for header, names in self._padded.items():
            self.warnings.append(
                f"in column {quoted(header)}, {listed(map(quoted, names), 5)} is written with and without padding, "
                "and read as one label."
            )
        if self._short:
            self.warnings.append(
                f"some rows have fewer cells than the header ({len(self._short):,}, from {source.row_word} "
                f"{source.lines(self._short[:1])[0]}). The missing cells are read as empty."
            )

    def _stored(self, name: str, values: Array) -> pa.Array:
        role = self.kind.roles[name]
        if role.cell in (Cell.DATE, Cell.MONTH):
            return (
                pa.array(np.round(values * 86_400_000), from_pandas=True)
                .cast(pa.int64())
                .cast(pa.timestamp("ms"))
            )
        gaps = role.may_be_empty or (name == "status" and "failed_on" in self.layout.roles)
        return pa.array(values, from_pandas=gaps).cast(_STORED_AS[role.cell], safe=False)
