"""Reads a source as a data set of some kind: typed, validated batches, and an account of how it was understood."""

from collections import Counter, deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from relcore.errors import InputError, quoted
from relcore.ingest import cells
from relcore.ingest.delimited import CsvSource
from relcore.ingest.kinds import KINDS, Cell
from relcore.ingest.layout import Spelling, layout
from relcore.ingest.settings import Reading, status_word
from relcore.ingest.sources import ParquetSource, Source
from relcore.samples.arrays import Array, Ints

_STORED_AS = {Cell.AMOUNT: pa.float64(), Cell.REAL: pa.float64(), Cell.WHOLE: pa.int64(), Cell.STATUS: pa.int8()}


def open_source(path: Path, name: str) -> Source:
    """The content decides the format, since an archived file has no name of its own."""
    if path.exists() and not path.is_file():
        raise InputError(f"{name}: this is a folder or a pipe. Give the path of a file.")
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"{name}: the file cannot be read ({error.strerror}). Check its path and rights.") from None
    return ParquetSource(path, name) if start == b"PAR1" else CsvSource(path, name)


class Reader:
    def __init__(self, source: Source, reading: Reading, spell: Spelling, labels: Collection[str] | None = None):
        """`labels` names the text columns to keep; by default all of them."""
        self.source, self.reading, self.spell = source, reading, spell
        self.kind = KINDS[reading.kind]
        self.layout = layout(source, reading, spell)
        self.labels = {name: header for name, header in self.layout.labels.items() if labels is None or name in labels}
        self.numeric = {role: header for role, header in self.layout.roles.items() if role not in self.layout.labels}
        self.warnings = list(self.layout.warnings)
        self.rows = 0
        self._skipped: list[int] = []
        self._statuses: Counter[tuple[str, str]] = Counter()

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        first = 0
        for raw in self.source.batches(list(dict.fromkeys([*self.numeric.values(), *self.labels.values()]))):
            size = len(next(iter(raw.values())))
            try:
                batch = self._typed(raw, range(first, first + size), locate=False)
            except cells.BadCell:
                # Rows of empty cells, as spreadsheets leave them, are rare enough to look for only now.
                kept: Ints = np.flatnonzero(~np.all([cells.blank(column) for column in raw.values()], axis=0))
                self._skipped += (first + np.setdiff1d(np.arange(size), kept)).tolist()
                batch = self._typed({name: column.take(kept) for name, column in raw.items()}, first + kept)
            first += size
            self.rows += batch.num_rows
            if batch.num_rows:
                yield batch
        if not self.rows:
            raise InputError(f"{self.source.name}: there is a header but no row. Add the records, or leave it out.")
        self._check_status_codes()

    def _check_status_codes(self) -> None:
        """Once the user redefines a code, as in 2 for failed, the usual meaning of the others cannot be trusted."""
        given = {
            status_word(word) for word in (*self.reading.status_values.failed, *self.reading.status_values.working)
        }
        codes = {status_word(word): meaning for word, meaning in self._statuses}
        codes = {word: meaning for word, meaning in codes.items() if word.isdigit() or word in cells.FLAGS}
        if len({meaning for _, meaning in self._statuses}) == 1 and given & set(codes) and set(codes) - given:
            word = min(set(codes) - given)
            raise InputError(
                f"{self.source.name}, column {quoted(self.numeric['status'])}: {quoted(word)} usually means "
                f"{codes[word]}, but then every unit would be. Give its meaning in {self.spell('status_values')} too."
            )

    def place(self, row: int) -> str:
        """Where a row of the output came from."""
        if not self.rows:
            deque(self, maxlen=0)
        for skipped in self._skipped:
            row += skipped <= row
        return self.source.place(row)

    def account(self) -> dict[str, Any]:
        """How the source was understood, once it has been read."""
        return {
            "format": self.source.format,
            "rows_read": self.rows,
            "rows_used": self.rows,
            "roles": self.layout.roles,
            "labels": list(self.layout.labels),
            "all_failed": self.layout.all_failed,
            "statuses": [[word, meaning, rows] for (word, meaning), rows in sorted(self._statuses.items()) if rows],
            "warnings": self.warnings,
        }

    def _typed(self, raw: Mapping[str, pa.Array], rows: range | Ints, locate: bool = True) -> pa.RecordBatch:
        @contextmanager
        def column(role: str) -> Iterator[pa.Array]:
            header = self.layout.roles[role]
            try:
                yield raw[header]
            except cells.BadCell as bad:
                if not locate:
                    raise
                cell = cells.text(raw[header].slice(bad.row, 1))[0].as_py()
                raise InputError(
                    f"{self.source.place(int(rows[bad.row]))}, column {quoted(header)}: "
                    f"{quoted(cell) if cell.strip() else 'the empty cell'} {bad.problem}.\n{bad.cure}"
                ) from None

        values: dict[str, Array] = {}
        seen: Counter[tuple[str, str]] = Counter()
        for role in self.numeric:
            with column(role) as given:
                if self.kind.roles[role].cell is Cell.STATUS:
                    cure = f"Add it to {self.spell('status_values')}, under failed or working."
                    values[role] = cells.statuses(given, self.reading.status_values, seen, cure)
                else:
                    values[role] = cells.numbers(given, self.kind.roles[role])
        for breach in self.kind.rules(values):
            if breach.rows.any():
                with column(breach.role):
                    cells.refuse(breach.rows, breach.problem, breach.cure)
        labels = {}
        for name, header in self.labels.items():
            if name in self.layout.roles:
                with column(name) as given:
                    labels[name] = cells.checked_labels(given, self.kind.roles[name])
            else:
                labels[name] = cells.labels(raw[header])
        if self.layout.all_failed:
            values["status"] = np.ones(len(rows))
        self._statuses += seen
        typed = {role: self._stored(role, numbers) for role, numbers in values.items()}
        return pa.record_batch(typed | labels)

    def _stored(self, name: str, values: Array) -> pa.Array:
        role = self.kind.roles[name]
        return pa.array(values, from_pandas=role.may_be_empty).cast(_STORED_AS[role.cell], safe=False)
