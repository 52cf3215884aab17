"""Putting a data set's parts together into the records that analyses read.

The reader has judged each row alone. Here comes all that takes several rows or files to decide:
whether the files agree, which rows are repeats, and the day to which ages are counted.
"""

import datetime
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from relcore.errors import InputError, quoted
from relcore.ingest.faults import bad_rows_error
from relcore.ingest.kinds import KINDS
from relcore.ingest.parts import Part
from relcore.ingest.records import dated, duplicates, nevada
from relcore.ingest.records.agreement import disagreements, is_dated
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.dated import AgedRows
from relcore.ingest.records.joined import JoinedParts
from relcore.ingest.settings import Reading, Spelling
from relcore.ingest.time_units import DAYS_IN, SECONDS_PER_DAY, unit_named
from relcore.ingest.values.date_text import as_date, as_days
from relcore.samples.arrays import Ints
from relcore.samples.groups import lookalikes
from relcore.samples.records import Labels, Records

_LAST_SECOND_OF_DAY = 1 - 1 / SECONDS_PER_DAY


@dataclass(frozen=True)
class Assembly:
    """The parts of one data set, with the settings by which they are put together."""

    parts: Sequence[Part]
    reading: Reading
    spell: Spelling
    run_as_of: datetime.date | None = None
    """This is the run's own `--as-of`, which overrides the data set's."""

    def records(self, labels: Collection[str]) -> tuple[Records, list[dict[str, Any]]]:
        """Return the records with these label columns, and each part's final reading log."""
        log = self._check_parts()
        return self._assemble(labels, log), log.by_part

    def reading_logs(self) -> list[dict[str, Any]]:
        """Return each part's final reading log, loading the rows only if they can add to it."""
        log = self._check_parts()
        roles = {role for part in self.parts for role in part.reading_log["roles"]}
        if self._has_dates or roles.intersection(self._label_roles):
            self._assemble((), log)
        return log.by_part

    accounts = reading_logs

    @property
    def _name(self) -> str:
        """The file that is named in an error about the whole data set."""
        return self.parts[0].name

    @property
    def _is_nevada(self) -> bool:
        return self.reading.layout == "nevada"

    @property
    def _has_dates(self) -> bool:
        return self._is_nevada or is_dated(self.parts[0].reading_log)

    @property
    def _as_of(self) -> datetime.date | None:
        return self.run_as_of or self.reading.as_of

    @property
    def _label_roles(self) -> list[str]:
        return [name for name, role in KINDS[self.reading.kind].roles.items() if role.is_label]

    def _check_parts(self) -> DatasetLog:
        """Check the parts against each other and the settings, and start the data set's log."""
        log = DatasetLog(self.parts)
        warnings = disagreements({part.name: part.reading_log for part in self.parts})
        for index, part in enumerate(self.parts):
            log.warn(*warnings[part.name], part=index)
        self._check_bad_share()
        self._warn_of_rows_set_aside(log)
        if self.reading.kind == "counts" and len(self.parts) > 1:
            duplicates.warn_of_repeated_counts(self.parts, log)
        if not self._has_dates:
            self._check_undated(log)
        return log

    def _check_bad_share(self) -> None:
        """Raise if too many rows were set aside, and list those of the file with the most."""
        n_bad = sum(part.reading_log["set_aside"] for part in self.parts)
        n_read = sum(part.reading_log["rows_read"] for part in self.parts)
        limit = self.reading.max_bad_share
        if n_bad / n_read <= limit:
            return
        worst = max(self.parts, key=lambda part: part.reading_log["set_aside"])
        reader = worst.reader()
        reader.ensure_read()
        closing = (
            f"{n_bad:,} of the data set's {n_read:,} rows are bad, which is above "
            f"{self.spell('max_bad_share')}, {limit:g}. Mend them, or raise it."
        )
        raise bad_rows_error(reader.source, reader.faults, reader.n_bad, closing)

    def _warn_of_rows_set_aside(self, log: DatasetLog) -> None:
        """Warn where the loss of a bad row changes what other rows mean."""
        if self.reading.kind == "events":
            warning = (
                "the systems of the rows set aside are used without them. "
                "A lost failure makes a system look better, and a lost `end` worse."
            )
        elif self.reading.duplicates == "keep_last":
            warning = "where a unit's last row was set aside, an earlier row stands in for it."
        else:
            return
        for index, part in enumerate(self.parts):
            if part.reading_log["set_aside"]:
                log.warn(warning, part=index)

    def _check_undated(self, log: DatasetLog) -> None:
        """Refuse the settings that need dates, and warn that the run's `--as-of` has no effect."""
        for key in ("as_of", "observed_from"):
            if getattr(self.reading, key):
                raise InputError(
                    f"{self._name}: there are no dates for {self.spell(key)} to act on. Remove it."
                )
        if self.run_as_of and self.reading.kind != "profiles":
            log.warn(
                "there are no dates, so every row is used, "
                f"whether or not it was known on {self.run_as_of}."
            )

    def _assemble(self, wanted_labels: Collection[str], log: DatasetLog) -> Records:
        """Join the parts, drop the repeated rows, and turn any dates into ages."""
        label_names = list(dict.fromkeys([*wanted_labels, *self._label_roles]))
        joined = JoinedParts(self.parts, label_names, self.spell)
        numbers = joined.numbers()
        as_of = _optional_days(self._as_of) if self._has_dates else None
        # None stands for all the rows, which spares a large data set a copy of every column.
        rows = duplicates.distinct_rows(joined, as_of, self.reading, self.spell, log)
        labels = self._labels(joined, wanted_labels, log)
        time_unit = self.reading.time_unit
        resolution = None
        if self._has_dates:
            time_unit = time_unit or ("months" if self._is_nevada else "days")
            unit = self._calendar_unit(time_unit)
            aged = self._ages(joined, labels, rows, unit, log)
            rows = aged.source_rows
            numbers = aged.numbers
            labels = _take_labels(labels, rows) | aged.labels
            resolution = 1 / DAYS_IN[unit]
            log.record("ages_in", time_unit)
        elif rows is not None:
            numbers = {role: values[rows] for role, values in numbers.items()}
            labels = _take_labels(labels, rows)

        def place(row: int) -> str:
            return joined.place(row if rows is None else rows[row])

        pa.default_memory_pool().release_unused()
        return Records(
            kind=self.reading.kind,
            size=joined.size if rows is None else len(rows),
            numbers=numbers,
            labels=labels,
            place=place,
            time_unit=time_unit,
            resolution=resolution,
            numerals=joined.label_numbers,
            headers=joined.label_headers(),
        )

    def _labels(
        self, joined: JoinedParts, wanted: Collection[str], log: DatasetLog
    ) -> dict[str, Labels]:
        """Return the label columns to keep, and warn of names in them that look alike."""
        names = joined.label_names()
        if self.reading.kind == "lifetimes" and "unit" not in wanted:
            # Serial numbers serve only to find repeats, and there may be millions of them.
            names = [name for name in names if name != "unit"]
        labels = {name: joined.labels(name) for name in names}
        for role in self._label_roles:
            if role in labels:
                log.warn(*lookalikes(role, labels[role].names))
        return labels

    def _calendar_unit(self, time_unit: str) -> str:
        """Return the usual name of the unit of ages, which must be one that dates can measure."""
        unit = unit_named(time_unit)
        if unit is None or unit not in DAYS_IN:
            raise InputError(
                f"{self._name}: dates cannot give ages in {quoted(time_unit)}. "
                f"Set {self.spell('time_unit')} to one of {', '.join(DAYS_IN)}."
            )
        return unit

    def _ages(
        self,
        joined: JoinedParts,
        labels: Mapping[str, Labels],
        rows: Ints | None,
        unit: str,
        log: DatasetLog,
    ) -> AgedRows:
        """Turn these dated rows into ages, and log the rows that this leaves out."""
        if rows is None:
            rows = np.arange(joined.size)
        if self._is_nevada:
            as_of = _optional_days(self._as_of)
            aged = nevada.lifetimes(joined, as_of, unit, self.reading, self.spell, log)
        else:
            aged = self._ages_of_rows(joined, labels, rows, DAYS_IN[unit], log)
        for reason, is_left_out in aged.left_out.items():
            log.leave_out(reason, joined.part_of(rows[is_left_out]))
        if not len(aged.source_rows):
            raise InputError(
                f"{self._name}: no unit was under watch by {self._as_of or 'the latest date'}. "
                f"Choose a later date for {self.spell('as_of')}, "
                f"or an earlier one for {self.spell('observed_from')}."
            )
        return replace(aged, source_rows=rows[aged.source_rows], left_out={})

    def _ages_of_rows(
        self,
        joined: JoinedParts,
        labels: Mapping[str, Labels],
        rows: Ints,
        unit_days: float,
        log: DatasetLog,
    ) -> AgedRows:
        """Return the ages of dated lifetimes or events."""
        as_of = self._end_of_records(joined, log)
        columns = {role: values[rows] for role, values in joined.numbers().items()}
        if self.reading.kind == "events":
            return dated.events(
                columns,
                _take_labels(labels, rows),
                as_of,
                unit_days,
                place=lambda row: joined.place(rows[row]),
            )
        observed_from = _optional_days(self.reading.observed_from)
        return dated.lifetimes(columns, as_of, observed_from, unit_days)

    def _end_of_records(self, joined: JoinedParts, log: DatasetLog) -> float:
        """Return and log the moment to which ages are counted, in days since 1970."""
        dates = dated.all_dates(joined.numbers())
        as_of = _optional_days(self._as_of)
        is_given = as_of is not None
        if as_of is None:
            as_of = dates.max()
        elif self.reading.time_of_day:
            as_of += _LAST_SECOND_OF_DAY
        log.warn(*dated.as_of_warnings(dates, as_of, is_given, self.spell("as_of")))
        log.record("as_of", str(as_date(as_of)))
        return as_of


def _optional_days(date: datetime.date | None) -> float | None:
    return None if date is None else float(as_days(date))


def _take_labels(labels: Mapping[str, Labels], rows: Ints) -> dict[str, Labels]:
    return {name: Labels(column.codes[rows], column.names) for name, column in labels.items()}
