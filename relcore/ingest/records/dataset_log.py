"""The reading logs of a data set's parts, as they grow while the parts are put together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from relcore.errors import InputError
from relcore.ingest.dialect import Spelling
from relcore.ingest.faults import Cause, Fault, listing
from relcore.ingest.formats.sources import Source
from relcore.ingest.parts import Part
from relcore.ingest.records.row_filter import MOST_SET_ASIDE
from relcore.ingest.records.rows import Rows
from relcore.ingest.settings import Reading
from relcore.samples.arrays import Ints, Mask
from relcore.samples.timeline import Timeline, day_name


@dataclass(frozen=True)
class _BadRows:
    """Rows that only other rows show to be bad."""

    origins: Ints
    values: Sequence[str]
    role: str
    problem: str
    cure: str


class DatasetLog:
    """A copy of each part's reading log, to which what is learnt from all the parts is added.

    A row is known by its origin, which is its number among the good rows of all the parts.
    """

    def __init__(self, parts: Sequence[Part], reading: Reading, spell: Spelling) -> None:
        self._parts = parts
        self._reading = reading
        self._spell = spell
        self._reader_of = cache(lambda part: parts[part].reader())
        self._bad_rows: list[_BadRows] = []
        self.starts: Ints = np.cumsum([0, *(part.reading_log["rows_used"] for part in parts)])
        """These are the origin of each part's first row, and then the number of rows in all."""
        self.by_part: list[dict[str, Any]] = [
            {**part.reading_log, "warnings": list(part.reading_log["warnings"]), "left_out": {}}
            for part in parts
        ]
        self.timeline: Timeline | None = None

    def part_of(self, origins: Ints) -> Ints:
        """Return the index of the part from which each row came."""
        return np.searchsorted(self.starts, origins, side="right") - 1

    def place(self, origin: int) -> str:
        """Return the file and line of a row, for which the file may have to be read again."""
        part = int(self.part_of(np.asarray(origin)))
        return self._reader_of(part).place(int(origin - self.starts[part]))

    def places(self, rows: Rows) -> Callable[[int], str]:
        """Return the function that gives the file and line of one of these rows."""
        traced = rows.traced
        return lambda row: self.place(row if traced is None else traced[row])

    def lines(self, rows: Rows) -> Callable[[Ints], list[tuple[str, int]]]:
        """Return the function that gives the files and the line numbers of many of these rows."""
        traced = rows.traced
        return lambda some: self._lines(some if traced is None else traced[some])

    def _lines(self, origins: Ints) -> list[tuple[str, int]]:
        distinct, of_row = np.unique(origins, return_inverse=True)
        parts = self.part_of(distinct)
        lines: list[tuple[str, int]] = []
        for part in np.unique(parts).tolist():
            reader = self._reader_of(part)
            source_rows = reader.source_rows(distinct[parts == part] - self.starts[part])
            lines += [(self._parts[part].name, line) for line in reader.source.lines(source_rows)]
        return [lines[index] for index in of_row.tolist()]

    def warn(self, *warnings: str, part: int = 0) -> None:
        """Add warnings to one part's log. Those about the whole data set go to the first."""
        self.by_part[part]["warnings"] += warnings

    def record(self, key: str, value: object) -> None:
        """Add an entry to every part's log."""
        for log in self.by_part:
            log[key] = value

    def record_timeline(self, timeline: Timeline) -> None:
        """Keep the data set's calendar, and log the day up to which it goes."""
        self.timeline = timeline
        self.record("as_of", day_name(timeline.last_day))

    def leave_out(self, reason: str, origins: Ints) -> None:
        """Record that some good rows are not used after all, and why."""
        counts = np.bincount(self.part_of(origins), minlength=len(self.by_part))
        for part in np.flatnonzero(counts).tolist():
            self.leave_out_of(part, reason, int(counts[part]))

    def leave_out_of(self, part: int, reason: str, n_rows: int) -> None:
        """Record that so many of one part's good rows are not used."""
        log = self.by_part[part]
        log["left_out"][reason] = log["left_out"].get(reason, 0) + n_rows
        log["rows_used"] -= n_rows

    def without(self, rows: Rows, left_out: Mask, reason: str) -> Rows:
        """Return the rows less some good ones that are not used, and record why."""
        if not left_out.any():
            return rows
        self.leave_out(reason, rows.origins[left_out])
        return rows.take(~left_out)

    def without_bad(self, rows: Rows, is_bad: Mask, role: str, problem: str, cure: str) -> Rows:
        """Return the rows less some bad ones. `problem` goes on from the label with this role."""
        if not is_bad.any():
            return rows
        bad = rows.take(is_bad)
        self._bad_rows.append(_BadRows(bad.origins, bad.texts(role).tolist(), role, problem, cure))
        for part, count in enumerate(np.bincount(self.part_of(bad.origins)).tolist()):
            self.by_part[part]["set_aside"] += count
            self.by_part[part]["rows_used"] -= count
        return rows.take(~is_bad)

    def faults(self) -> Iterator[tuple[int, Source, list[Fault]]]:
        """Yield each part that has rows from `without_bad`, with its source and their faults."""
        for part in self._parts_with_faults():
            yield part, self._reader_of(part).source, self._faults_of(part)

    def _parts_with_faults(self) -> list[int]:
        return sorted(
            {part for bad in self._bad_rows for part in self.part_of(bad.origins).tolist()}
        )

    def _faults_of(self, part: int) -> list[Fault]:
        """Return the faults of a part's rows from `without_bad`, in the order of the rows."""
        faults = []
        for bad in self._bad_rows:
            own = np.flatnonzero(self.part_of(bad.origins) == part)
            if not len(own):
                continue
            rows = self._reader_of(part).source_rows(bad.origins[own] - self.starts[part])
            cause = Cause(self.by_part[part]["roles"][bad.role], bad.problem, bad.cure)
            for row, index in zip(rows, own.tolist(), strict=True):
                faults.append(Fault(row, bad.values[index], cause))
        return sorted(faults, key=lambda fault: fault.row)

    def check_bad_rows(self) -> None:
        """Raise if there are bad rows that the settings do not allow to be set aside."""
        spell, limit = self._spell, self._reading.max_bad_share
        n_late = sum(len(bad.origins) for bad in self._bad_rows)
        if n_late and self._reading.bad_rows != "quarantine":
            raise self._error(
                f"To set them aside and go on, set {spell('bad_rows')} to quarantine. "
                "The figures then leave out what those rows record."
            )
        if n_late > MOST_SET_ASIDE:
            raise self._error(f"At most {MOST_SET_ASIDE:,} such rows can be set aside.")
        # A long register must not hide a log that is mostly bad.
        for table in dict.fromkeys(part.table_name for part in self._parts):
            logs = [
                log
                for log, part in zip(self.by_part, self._parts, strict=True)
                if part.table_name == table
            ]
            n_bad = sum(log["set_aside"] for log in logs)
            n_read = sum(log["rows_read"] for log in logs)
            if n_bad / n_read > limit:
                raise self._error(
                    f"{n_bad:,} of the data set's {n_read:,} rows are bad, which is above "
                    f"{spell('max_bad_share')}, {limit:g}. Mend them, or raise it.",
                    worst=self.by_part.index(max(logs, key=lambda log: log["set_aside"])),
                )

    def bad_row_lines(self, part: int) -> list[str]:
        """Return lines of text that name the first of a part's bad rows, whoever found them."""
        if not self.by_part[part]["set_aside"]:
            return []
        reader = self._reader_of(part)
        reader.ensure_read()
        faults = [*self._faults_of(part), *reader.faults]
        return listing(reader.source, faults, self.by_part[part]["set_aside"])

    def _error(self, closing: str, worst: int | None = None) -> InputError:
        """Return an error that lists the bad rows of one part: the worst, or else the first."""
        part = self._parts_with_faults()[0] if worst is None else worst
        return InputError("\n".join([*self.bad_row_lines(part), closing]))
