"""Parting a table's rows into good records, bad rows and non-data rows."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from relcore.errors import InputError
from relcore.ingest.cell_types import EVENT_ROLE, IGNORED
from relcore.ingest.dialect import Spelling
from relcore.ingest.faults import MOST_LISTED, BadRows, Fault, bad_rows_error
from relcore.ingest.formats.sources import Source
from relcore.ingest.records.non_data_rows import NonDataRows
from relcore.ingest.records.set_aside import BadRowSorts
from relcore.ingest.records.totals import ParsedRows, TotalsFinder
from relcore.ingest.settings import Reading
from relcore.samples.arrays import Array, Ints, Mask

MOST_SET_ASIDE = 100_000


class RowFilter:
    """A filter that sees a table batch by batch, and remembers the rows that it drops."""

    def __init__(
        self, source: Source, roles: Mapping[str, str], reading: Reading, spell: Spelling
    ) -> None:
        self._sorts = BadRowSorts(roles)
        self._source = source
        self._spell = spell
        self._quarantines = reading.bad_rows == "quarantine"
        self._dropped_rows: list[Ints] = []
        self._last_record = -1
        self.non_data = NonDataRows(source, TotalsFinder(source, reading.totals, spell("totals")))
        self.n_bad = 0
        self.faults: list[Fault] = []

    def keep(
        self,
        bad_rows: BadRows,
        values: Mapping[str, Array],
        amounts: Mapping[str, Array],
        labels: Mapping[str, pa.DictionaryArray],
    ) -> Mask | None:
        """Return which rows of a batch are good records, or None if all are.

        `values` are the batch's parsed columns by role. `amounts` and `labels` are those in which
        totals are sought, by header.
        """
        batch = bad_rows.batch
        first_row = bad_rows.first_row
        refused = bad_rows.mask()
        parsed = ParsedRows(first_row, refused, amounts, labels, values.get("status"))
        non_data = self.non_data.find(batch.as_written(), parsed)
        if "event" in values and refused.any():
            # What is wrong with a row that is no event does not matter.
            non_data |= refused & (values["event"] == EVENT_ROLE.vocabulary.index(IGNORED))
        if not (refused.any() or non_data.any()):
            self._last_record = first_row + batch.size - 1
            return None
        self._note_faults(bad_rows, refused & ~non_data)
        self._sorts.add(batch, values, refused & ~non_data)
        kept = ~(refused | non_data)
        self._dropped_rows.append(first_row + np.flatnonzero(~kept))
        if kept.any():
            self._last_record = first_row + int(np.flatnonzero(kept)[-1])
        return kept

    def finish(self, n_records: int) -> None:
        """Raise if the whole table has no records, or bad rows that cannot be set aside."""
        source = self._source
        notes = self.non_data.finish(self._last_record if n_records else None)
        self.faults = [fault for fault in self.faults if fault.row not in notes]
        self.n_bad -= len(notes)
        if self.n_bad and not (self._quarantines and n_records):
            hint = ""
            if self.n_bad > 1 and n_records and (bias := self._sorts.bias()):
                hint = f"Mend them if you can: they are {bias}."
            elif self.n_bad > 1 and n_records:
                hint = f"To set them aside and go on, set {self._spell('bad_rows')} to quarantine."
            raise bad_rows_error(source, self.faults, self.n_bad, hint)
        if self.n_bad > MOST_SET_ASIDE:
            limit = f"At most {MOST_SET_ASIDE:,} rows of a file can be set aside."
            raise bad_rows_error(source, self.faults, self.n_bad, limit)
        if not n_records:
            raise InputError(
                f"{source.name}: there is a header but no row. Add the records, or leave it out."
            )

    def warnings(self) -> Iterator[str]:
        """Yield sentences on the rows that were left out or set aside."""
        yield from self.non_data.warnings()
        if self.n_bad and (bias := self._sorts.bias()):
            yield f"the rows set aside are {bias}."

    def source_rows(self, records: Ints) -> Ints:
        """Return the positions of good records among all the rows below the header."""
        dropped = np.concatenate([np.empty(0, np.intp), *self._dropped_rows])
        records_above_dropped = dropped - np.arange(len(dropped))
        return records + np.searchsorted(records_above_dropped, records, side="right")

    def _note_faults(self, bad_rows: BadRows, is_bad: Mask) -> None:
        """Count the bad rows, and keep as many faults as will be needed. Raise at an ambiguity."""
        if ambiguity := bad_rows.first_ambiguity(is_bad):
            raise bad_rows_error(self._source, [ambiguity], total=1)
        if self._quarantines:
            most = MOST_SET_ASIDE + 1
        else:
            # Some of the faults may yet turn out to be notes below the table.
            most = MOST_LISTED + len(self.non_data.possible_notes)
        room = max(most - len(self.faults), 0)
        self.faults += bad_rows.faults(np.flatnonzero(is_bad)[:room])
        self.n_bad += int(is_bad.sum())
