"""The calendar of a dated data set: when its records begin and end, and the unit of its ages."""

import datetime
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest.dialect import Spelling
from relcore.ingest.records import dated, dated_events, gaps
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.rows import Rows, by_owner
from relcore.ingest.settings import Reading
from relcore.ingest.time_units import DAYS_IN, SECONDS_PER_DAY
from relcore.ingest.values.date_text import as_date, as_days, year_around
from relcore.samples.timeline import Timeline
from relcore.units import unit_named

_LAST_SECOND_OF_DAY = 1 - 1 / SECONDS_PER_DAY


@dataclass(frozen=True)
class DatasetCalendar:
    """The settings by which a data set's dates become ages."""

    name: str
    """This file is named in an error about the whole data set."""
    reading: Reading
    spell: Spelling
    as_of: datetime.date | None
    year_roles: Collection[str]
    """The dates with these roles are years alone."""

    @property
    def as_of_day(self) -> float | None:
        return _optional_days(self.as_of)

    @property
    def time_unit(self) -> str:
        return self.reading.time_unit or ("months" if self.reading.layout == "nevada" else "days")

    @property
    def unit_days(self) -> float:
        """The length of the unit of ages, which must be one that dates can measure."""
        unit = unit_named(self.time_unit)
        if unit is None or unit not in DAYS_IN:
            raise InputError(
                f"{self.name}: dates cannot give ages in {quoted(self.time_unit)}. "
                f"Set {self.spell('time_unit')} to one of {', '.join(DAYS_IN)}."
            )
        return DAYS_IN[unit]

    @property
    def resolution(self) -> float:
        """The age below which a failure may have been recorded as on the day of installation."""
        return (DAYS_IN["years"] if self.year_roles else 1) / self.unit_days

    def check_unneeded(
        self, log: DatasetLog, keys: Sequence[str], reason: str = "there are no dates"
    ) -> None:
        """Refuse these settings, which need dates, and warn of an `--as-of` with no effect."""
        for key in keys:
            if getattr(self.reading, key) not in (None, "none"):
                raise InputError(
                    f"{self.name}: {reason}, so {self.spell(key)} has nothing to act on. Remove it."
                )
        if "as_of" in keys and self.as_of and self.reading.kind != "profiles":
            log.warn(
                "there are no dates, so every row is used, "
                f"whether or not it was known on {self.as_of}."
            )

    def too_early_error(self) -> InputError:
        return InputError(
            f"{self.name}: no unit was under watch by {self.as_of or 'the latest date'}. "
            f"Choose a later date for {self.spell('as_of')}, "
            f"or an earlier one for {self.spell('observed_from')}."
        )

    def within_records(self, rows: Rows, log: DatasetLog) -> Rows:
        """Leave out the repairs outside the dates of the records, whatever else is wrong there."""
        if "event" not in rows.labels:
            return rows
        bounds = (
            ("before the records began", _optional_days(self.reading.observed_from), np.less),
            (f"dated after {self.as_of}", self.as_of_day, np.greater),
        )
        for reason, day, is_beyond in bounds:
            if day is not None:
                is_outside = is_beyond(np.floor(rows.numbers["date"]), day)
                is_repair = ~np.isin(rows.texts("event"), ("start", "end"))
                rows = log.without(rows, is_outside & is_repair, reason)
        return rows

    def with_earliest_installation(self, rows: Rows) -> Rows:
        """Return the rows with the first day that each `installed_on` can mean."""
        if "installed_on" not in self.year_roles or "installed_on" not in rows.numbers:
            return rows
        return rows.with_numbers(installed_on=year_around(rows.numbers["installed_on"])[0])

    def log_span(self, rows: Rows, log: DatasetLog) -> None:
        dates = dated.all_dates(rows.numbers)
        if len(dates):
            log.record("dates", [str(as_date(dates.min())), str(as_date(dates.max()))])

    def ages(self, rows: Rows, log: DatasetLog) -> Rows:
        """Turn dated rows into ages, and log the rows that this leaves out."""
        reading, unit_days = self.reading, self.unit_days
        log.record("ages_in", self.time_unit)
        if reading.layout != "nevada" and rows.size:
            self.log_span(rows, log)
            rows = self._with_years_in_order(rows)
            as_of = self._end_of_records(rows, log)
            observed_from = _optional_days(reading.observed_from)
            if reading.kind == "events":
                rows = dated_events.events(rows, as_of, observed_from, unit_days, log)
            else:
                rows = dated.lifetimes(rows, as_of, observed_from, unit_days, log)
            self._warn_of_gaps(rows, log)
            if isinstance(reading.warranty, float):
                rows = dated.within_warranty(rows, reading.warranty, log)
        if not rows.size:
            raise self.too_early_error()
        return rows

    def _with_years_in_order(self, rows: Rows) -> Rows:
        """Move a year's 1 July where it would put a record before the installation."""
        if not self.year_roles or "installed_on" not in rows.numbers:
            return rows
        installed_on = rows.numbers["installed_on"]
        roles = [role for role in ("date", "failed_on", "removed_on") if role in rows.numbers]
        for role in set(roles) & set(self.year_roles):
            dates = rows.numbers[role]
            is_in_year = (dates < installed_on) & (installed_on <= year_around(dates)[1])
            halfway = (installed_on + year_around(dates)[1]) / 2
            rows = rows.with_numbers(**{role: np.where(is_in_year, halfway, dates)})
        if "installed_on" not in self.year_roles:
            return rows
        first = np.fmin.reduce([rows.numbers[role] for role in roles])
        if "system" in rows.labels:
            first = by_owner(np.fmin, first, rows.labels["system"])
        new_year, _ = year_around(installed_on)
        is_in_year = (new_year <= first) & (first < installed_on)
        return rows.with_numbers(
            installed_on=np.where(is_in_year, (new_year + first) / 2, installed_on)
        )

    def _end_of_records(self, rows: Rows, log: DatasetLog) -> float:
        """Return and log the moment to which ages are counted, in days since 1970."""
        dates, as_of = dated.all_dates(rows.numbers), self.as_of_day
        # Snapshots say nothing of the time after the last of them.
        if self.reading.layout == "snapshots":
            as_of = dates.max()
        else:
            is_given = as_of is not None
            if as_of is None:
                as_of = dates.max()
            elif self.reading.time_of_day:
                as_of += _LAST_SECOND_OF_DAY
            log.warn(*dated.as_of_warnings(dates, as_of, is_given, self.spell("as_of")))
        log.record_timeline(self._timeline(as_of, self.unit_days))
        return as_of

    def _timeline(self, end: float, unit_days: float) -> Timeline:
        # Midnight belongs to the day that it begins.
        lag = 0.5 / SECONDS_PER_DAY if self.reading.time_of_day else 1.0
        is_yearly = bool({"date", "failed_on"} & set(self.year_roles))
        return Timeline(int(np.floor(end)), float(end), unit_days, lag, is_yearly=is_yearly)

    def record_metered(self, lives: Rows, log: DatasetLog) -> None:
        """Log the calendar of lives whose ages come from a meter, if any ran for some days."""
        numbers = lives.numbers
        days = (numbers["removed_on"] - numbers["observed_from"]).sum()
        running_time = (numbers["time"] - numbers["entry"]).sum()
        if days > 0 and running_time > 0:
            log.record_timeline(self._timeline(numbers["removed_on"].max(), days / running_time))

    def _warn_of_gaps(self, aged: Rows, log: DatasetLog) -> None:
        """Warn of running time that seems to lie outside the records."""
        time, installed_on = aged.numbers["time"], aged.numbers["installed_on"]
        if self.reading.kind == "events":
            event = aged.texts("event")
            failed, is_last = event == "corrective", event == "end"
            is_watched_from_new = "start" not in event
        else:
            failed, is_last = aged.numbers["status"] == 1, np.ones(aged.size, bool)
            is_watched_from_new = "count" not in aged.numbers
            if self.reading.warranty is None and self.reading.layout != "snapshots":
                entry = np.nan_to_num(aged.column("entry"))
                count = np.nan_to_num(aged.column("count"), nan=1.0)
                log.warn(*gaps.warranty_warnings(entry, time, failed, count, self.spell))
        if is_watched_from_new and not self.reading.observed_from and "entry" not in aged.numbers:
            days = time * self.unit_days
            dates = installed_on + days
            gaps.note_late_start(
                installed_on[is_last], dates[is_last], dates[failed], days[failed], self.spell, log
            )


def _optional_days(date: datetime.date | None) -> float | None:
    return None if date is None else float(as_days(date))
