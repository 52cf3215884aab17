"""Putting a data set's parts together into the records that analyses read.

The reader has judged each row alone. Here comes all that takes several rows or files to decide:
whether the files agree, which rows are repeats, how a log joins its register, and the day to which
ages are counted.
"""

import datetime
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from relcore.errors import InputError
from relcore.ingest.dialect import Spelling
from relcore.ingest.parts import Part
from relcore.ingest.records import duplicates, nevada, shapes, snapshots
from relcore.ingest.records.ageing import DatasetCalendar
from relcore.ingest.records.agreement import disagreements, is_dated, require_same
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.joined import JoinedParts
from relcore.ingest.records.registers import Register
from relcore.ingest.records.rows import Rows
from relcore.ingest.settings import REGISTER, Reading
from relcore.samples.arrays import Ints
from relcore.samples.groups import lookalikes
from relcore.samples.records import Records
from relcore.units import unit_named


@dataclass(frozen=True)
class Assembly:
    """The parts of one data set, with the settings by which they are put together."""

    parts: Sequence[Part]
    """The main table's parts come first, then a register's, and then those of a query's tables."""
    reading: Reading
    spell: Spelling
    run_as_of: datetime.date | None = None
    """This is the run's own `--as-of`, which overrides the data set's."""

    def records(self, labels: Collection[str]) -> tuple[Records, list[dict[str, Any]]]:
        """Return the records with these label columns, and each part's final reading log."""
        records, log = self.assembled(labels)
        return records, log.by_part

    def assembled(self, labels: Collection[str]) -> tuple[Records, DatasetLog]:
        """Return the records with these label columns, and all that was learnt on the way."""
        log = self._check_parts()
        return self._assemble(labels, log), log

    def checked(self) -> DatasetLog:
        """Return the data set's log, loading the rows only if they can add to it."""
        log = self._check_parts()
        roles = {role for part in self._main for role in part.reading_log["roles"]}
        if self._has_dates or roles.intersection(self._label_roles):
            self._assemble((), log)
        return log

    @cached_property
    def _main(self) -> list[Part]:
        return [part for part in self.parts if not part.table_name]

    @cached_property
    def _register_parts(self) -> list[Part]:
        return [part for part in self.parts if part.table_name == REGISTER]

    @cached_property
    def _calendar(self) -> DatasetCalendar:
        logs = [part.reading_log for part in (*self._main, *self._register_parts)]
        year_roles = {role for log in logs for role in log["years_alone"]}
        as_of = self.run_as_of or self.reading.as_of
        return DatasetCalendar(self._main[0].name, self.reading, self.spell, as_of, year_roles)

    @property
    def _has_dates(self) -> bool:
        return self.reading.layout == "nevada" or is_dated(self._main[0].reading_log)

    @property
    def _label_roles(self) -> list[str]:
        return [name for name, role in self.reading.table_kind().roles.items() if role.is_label]

    def _check_parts(self) -> DatasetLog:
        """Check the parts against each other and the settings, and start the data set's log."""
        log = DatasetLog(self.parts, self.reading, self.spell)
        for first, parts in ((0, self._main), (len(self._main), self._register_parts)):
            warnings = disagreements({part.name: part.reading_log for part in parts})
            for index, part in enumerate(parts, first):
                log.warn(*warnings[part.name], part=index)
        log.check_bad_rows()
        self._warn_of_rows_set_aside(log)
        if self.reading.kind == "counts" and len(self._main) > 1:
            duplicates.warn_of_repeated_counts(self._main, log)
        if not self._has_dates:
            units = {
                part.name: part.reading_log["time_unit"]
                for part in (*self._main, *self._register_parts)
            }
            require_same(
                "times", {self.spell("time_unit"): unit_named(self.reading.time_unit), **units}
            )
            self._calendar.check_unneeded(log, ("as_of", "observed_from", "warranty"))
        return log

    def _warn_of_rows_set_aside(self, log: DatasetLog) -> None:
        """Warn where the loss of a bad row changes what other rows mean."""
        if self.reading.kind == "events":
            warning = (
                "the systems of the rows set aside are used without them. "
                "A lost failure makes a system look better, and a lost `end` worse."
            )
        elif self.reading.duplicates == "keep_last" or self.reading.layout == "snapshots":
            warning = "where a unit's last row was set aside, an earlier row stands in for it."
        elif self.reading.register and self.reading.kind == "lifetimes":
            warning = "a unit whose failure was set aside counts as working, so lives look longer."
        else:
            return
        for index, reading_log in enumerate(log.by_part[: len(self._main)]):
            if reading_log["set_aside"] and warning not in reading_log["warnings"]:
                log.warn(warning, part=index)

    def _assemble(self, wanted: Collection[str], log: DatasetLog) -> Records:
        """Join the parts, drop repeated rows, add the register, and turn any dates into ages."""
        reading, calendar = self.reading, self._calendar
        labels = list(dict.fromkeys([*wanted, *self._label_roles]))
        tables = [self._joined(labels, log)]
        rows = self._distinct_rows(tables[0], wanted, log)
        if reading.layout == "nevada":
            rows = nevada.lifetimes(tables[0], rows, calendar, log)
        if "failure_time" in rows.numbers:
            rows = shapes.with_lists_stacked(rows)
        if reading.kind == "events" and "upper" in rows.numbers:
            rows = shapes.with_period_ends(rows, log)
        if self._register_parts:
            tables.append(
                JoinedParts(self._register_parts, len(self._main), labels, self.spell, log)
            )
            rows = self._with_register(rows, tables[1].rows(labels), log)
        if reading.layout == "snapshots":
            calendar.log_span(rows, log)
            rows = snapshots.lives(rows, log)
        if reading.layout == "episodes":
            rows = shapes.episodes(rows, log)
        log.check_bad_rows()
        self._warn_of_rows_set_aside(log)

        has_dates = "date" in rows.numbers or "installed_on" in rows.numbers
        ages_are_from_dates = has_dates or reading.layout == "nevada"
        if ages_are_from_dates:
            rows = calendar.ages(rows, log)
        elif reading.kind == "events":
            rows = shapes.without_ignored(rows, log)
        elif reading.layout == "snapshots":
            calendar.check_unneeded(
                log, ("observed_from", "warranty"), "the ages come from a meter"
            )
            calendar.record_metered(rows, log)
        if any(part.reading_log["has_left_censoring"] for part in self._main):
            rows = shapes.with_left_censoring_as_intervals(rows)
        if not rows.size:
            raise InputError(
                f"{self._main[0].name}: no row is left to analyse. Check the settings."
            )

        pa.default_memory_pool().release_unused()
        return Records(
            kind=reading.kind,
            size=rows.size,
            numbers=rows.numbers,
            labels=rows.labels,
            place=log.places(rows),
            time_unit=calendar.time_unit if ages_are_from_dates else reading.time_unit,
            resolution=calendar.resolution if ages_are_from_dates else None,
            numerals=partial(_label_numbers, tables),
            headers=_label_headers(tables),
            has_episodes=reading.layout == "episodes",
            timeline=log.timeline,
            serials=_serials(rows, tables[0]),
            lines=log.lines(rows),
        )

    def _joined(self, labels: Sequence[str], log: DatasetLog) -> JoinedParts:
        """Return the main table's parts as one. Of snapshots, only the rows that matter stay."""
        origins = None
        if self.reading.layout == "snapshots":
            origins = snapshots.deciding_rows(self._main, self._calendar.as_of_day, log)
            if not len(origins):
                raise self._calendar.too_early_error()
        return JoinedParts(self._main, 0, labels, self.spell, log, origins)

    def _distinct_rows(self, joined: JoinedParts, wanted: Collection[str], log: DatasetLog) -> Rows:
        """Return the rows that no later one repeats, and warn of names in them that look alike."""
        reading = self.reading
        joined.numbers()
        as_of = self._calendar.as_of_day if self._has_dates else None
        repeated = duplicates.repeated_rows(joined, as_of, reading, self.spell, log)
        names = joined.label_names()
        is_plain = reading.kind == "lifetimes" and reading.layout == "rows" and not reading.register
        if is_plain and "unit" not in wanted:
            # Serial numbers serve only to find repeats, and there may be millions of them.
            names = [name for name in names if name != "unit"]
        rows = joined.rows(names)
        for role in self._label_roles:
            if role in rows.labels:
                log.warn(*lookalikes(role, rows.labels[role].names))
        if not len(repeated):
            return rows
        return rows.take(np.setdiff1d(np.arange(rows.size), repeated, assume_unique=True))

    def _with_register(self, rows: Rows, registered: Rows, log: DatasetLog) -> Rows:
        """Return the rows with the register's dates and labels, and with those that have no row."""
        key, first_day = self.reading.table_kind().key, self._calendar.with_earliest_installation
        register = Register(registered, key, log, self.spell)
        rows = self._calendar.within_records(rows, log) if "date" in rows.numbers else rows
        rows = register.joined(rows)
        if self.reading.kind == "events":
            return register.with_unfailed_systems(rows, first_day)
        if self.reading.kind == "lifetimes" and self.reading.layout == "rows":
            return register.with_survivors(rows, first_day)
        register.leave_out_unlogged(rows)
        return register.without_too_early(rows, "date", first_day)


def _label_numbers(tables: Sequence[JoinedParts], name: str) -> dict[str, float]:
    """Return the number that each label of a column spells, in the log or in its register."""
    return {text: number for table in tables for text, number in table.label_numbers(name).items()}


def _label_headers(tables: Sequence[JoinedParts]) -> dict[str, list[str]]:
    """Return how the files head each label column."""
    return {name: headers for table in tables for name, headers in table.label_headers().items()}


def _serials(rows: Rows, joined: JoinedParts) -> Callable[[Ints], list[str]] | None:
    """Return the function that gives the `unit` of some of these rows, if they have that."""
    if units := rows.labels.get("unit"):
        return lambda some: [units.names[code] for code in units.codes[some].tolist()]
    if "unit" not in joined.label_names():
        return None
    traced, column = rows.traced, cache(lambda: joined.label_array("unit"))
    return lambda some: column().take(some if traced is None else traced[some]).to_pylist()
