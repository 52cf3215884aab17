"""Joining a log to its register, which has a row for each system or unit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest.cell_types import IGNORED, NO_EVENT
from relcore.ingest.dialect import Spelling
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.rows import Rows, stacked
from relcore.samples.arrays import Ints, Mask

_DATES_IN_LOG = ("date", "failed_on", "removed_on")
_FOR_DATES = ("installed_on", "observed_from", "entry", "size")
_FOR_AGES = ("entry", "size")


class Register:
    """A register's rows, by the name in the column with the role `key`."""

    def __init__(self, rows: Rows, key: str, log: DatasetLog, spell: Spelling) -> None:
        self.rows = rows
        self._key = key
        self._log = log
        self._spell = spell
        self._place = log.places(rows)
        self._row_of_name: dict[str, int] = {}
        for row, name in enumerate(rows.texts(key).tolist()):
            if (first := self._row_of_name.setdefault(name, row)) != row:
                raise InputError(
                    f"{self._place(row)}: {key} {quoted(name)} is also at {self._place(first)}.\n"
                    f"A register has one row for each {key}. Give a new one in an old one's place "
                    "a name of its own."
                )

    def rows_of(self, logged: Rows) -> Ints:
        """Return the register's row for each row of the log, or -1 if it has none."""
        names = logged.labels[self._key]
        rows = [self._row_of_name.get(name, -1) for name in names.names]
        return np.array(rows, np.intp)[names.codes]

    def joined(self, logged: Rows) -> Rows:
        """Return the log's rows with the register's dates and labels, less those that are bad."""
        is_dated = any(role in logged.numbers for role in _DATES_IN_LOG)
        logged = self._without_unknown(logged)
        own = self.rows.take(self.rows_of(logged))
        if is_dated and "installed_on" not in own.numbers and "time" not in logged.numbers:
            raise self._lacks("installed_on", "The log has dates, from which ages are wanted")
        roles = _FOR_DATES if is_dated else _FOR_AGES
        numbers = {
            role: np.fmax(own.numbers[role], logged.column(role))
            for role in roles
            if role in own.numbers
        }
        self._warn_of_other_labels(logged, own)
        return replace(logged.with_numbers(**numbers), labels={**logged.labels, **own.labels})

    def with_unfailed_systems(self, events: Rows, first_day: Callable[[Rows], Rows]) -> Rows:
        """Return a log of events with a row for each system, which ends its watch if it is over.

        `first_day` gives rows the earliest day that their `installed_on` can mean.
        """
        is_dated = "date" in events.numbers
        when, end = ("date", "removed_on") if is_dated else ("time", "time")
        if is_dated:
            events = self.without_too_early(events, "date", first_day)
        is_event = ~np.isin(events.texts("event"), (IGNORED, "end"))
        events = self._without_bad(
            events,
            is_event & (events.numbers[when] > self.rows.column(end)[self.rows_of(events)]),
            "has an event after the end of its life in the register",
            "Correct one of the two, or give its successor a name and a row of its own.",
        )
        is_ended = self._is_in(events.take(events.texts("event") == "end"))
        ends = np.where(is_ended, np.nan, self.rows.column(end))
        if not is_dated and (is_endless := ~is_ended & np.isnan(ends)).any():
            raise self._lacks_age(is_endless)
        roles = [
            role for role in (_FOR_DATES if is_dated else _FOR_AGES) if role in self.rows.numbers
        ]
        own = self.rows.only_numbers(
            **{role: self.rows.numbers[role] for role in roles}, **{when: ends}
        )
        own = own.with_label("event", np.where(np.isnan(ends), NO_EVENT, "end"))
        return stacked([own if is_dated else own.take(~is_ended), events])

    def with_survivors(self, lives: Rows, first_day: Callable[[Rows], Rows]) -> Rows:
        """Return a log of failures with a row for each unit that it does not have."""
        if "installed_on" in lives.numbers:
            for role in ("failed_on", "removed_on"):
                lives = self.without_too_early(lives, role, first_day)
            removed_on = self.rows.column("removed_on")[self.rows_of(lives)]
            own_removal = lives.column("removed_on")
            lives = lives.with_numbers(
                removed_on=np.where(np.isnan(own_removal), removed_on, own_removal)
            )
            others = self.rows.take(~self._is_in(lives)).without("time")
        else:
            is_unlogged = ~self._is_in(lives)
            if (is_ageless := is_unlogged & np.isnan(self.rows.column("time"))).any():
                raise self._lacks_age(is_ageless)
            others = self.rows.take(is_unlogged).without(
                "installed_on", "removed_on", "observed_from"
            )
            others = others.with_numbers(status=np.zeros(others.size))
        return stacked([lives, others]) if others.size else lives

    def leave_out_unlogged(self, logged: Rows) -> None:
        """Record which of the register's rows are not used, as the log has nothing of them."""
        self._log.without(self.rows, ~self._is_in(logged), "never seen in the other files")

    def without_too_early(self, logged: Rows, role: str, first_day: Callable[[Rows], Rows]) -> Rows:
        is_early = logged.column(role) < first_day(logged).column("installed_on")
        if "event" in logged.labels:
            is_early &= logged.texts("event") != IGNORED
        return self._without_bad(
            logged,
            is_early,
            "is dated before its installation in the register",
            "Correct a date. If the row is of an earlier asset in that place, add that one to the "
            "register under a name of its own.",
        )

    def _without_unknown(self, logged: Rows) -> Rows:
        is_unknown = self.rows_of(logged) < 0
        if "event" in logged.labels:
            is_ignored = is_unknown & (logged.texts("event") == IGNORED)
            logged = self._log.without(logged, is_ignored, "no event")
            is_unknown = is_unknown[~is_ignored]
        cure = "Add it there, with its dates, or write its name alike in both files."
        return self._without_bad(logged, is_unknown, "is not in the register", cure)

    def _without_bad(self, logged: Rows, is_bad: Mask, problem: str, cure: str) -> Rows:
        return self._log.without_bad(logged, is_bad, self._key, problem, cure)

    def _is_in(self, logged: Rows) -> Mask:
        """Say which of the register's rows have one of these rows of the log."""
        return np.bincount(self.rows_of(logged), minlength=self.rows.size) > 0

    def _warn_of_other_labels(self, logged: Rows, own: Rows) -> None:
        for name in sorted(logged.labels.keys() & own.labels.keys() - {self._key}):
            in_log = logged.texts(name)
            if ((in_log != "") & (in_log != own.texts(name))).any():
                self._log.warn(
                    f"column {quoted(name)} differs from that of the register, which is used."
                )

    def _lacks(self, role: str, reason: str) -> InputError:
        return InputError(
            f"{self._place(0)}: the register gives no `{role}`. {reason}: "
            f"name its column in {self._spell('register.columns')}."
        )

    def _lacks_age(self, is_ageless: Mask) -> InputError:
        row = int(is_ageless.argmax())
        return InputError(
            f"{self._place(row)}: nothing says how long {self._key} "
            f"{quoted(self.rows.name(self._key, row))} has run. The log gives ages, so the "
            f"register needs each one's age now: fill it in, and name it as `time` in "
            f"{self._spell('register.columns')}."
        )
