"""From a data set's parts to the records that analyses read: all that takes more than one row to decide."""

import datetime
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from relcore.errors import InputError, quoted
from relcore.ingest.faults import refusal
from relcore.ingest.headers import DAYS_IN, unit_named
from relcore.ingest.kinds import KINDS, Cell
from relcore.ingest.parts import Part
from relcore.ingest.records import dated, duplicates, lots, nevada
from relcore.ingest.records.agreement import disagreements, is_dated
from relcore.ingest.records.dated import Aged
from relcore.ingest.records.joined import Joined
from relcore.ingest.settings import Reading, Spelling
from relcore.ingest.values.dates import EPOCH, SECONDS, as_date
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.records import Labels, Records, lookalikes

MOST_COMPARED = 200_000


@dataclass(frozen=True)
class Assembly:
    parts: Sequence[Part]
    reading: Reading
    spell: Spelling
    rewound: datetime.date | None = None
    """The run's own `--as-of`, which goes before the data set's."""

    def records(self, labels: Collection[str]) -> tuple[Records, list[dict[str, Any]]]:
        """With these labels, and each part's final account."""
        return _Work(self).records(labels)

    def accounts(self) -> list[dict[str, Any]]:
        """Reads the rows only if something depends on them together."""
        work = _Work(self)
        named = any(
            role in part.account["roles"] for part in self.parts for role in work.naming_roles
        )
        return work.records(())[1] if named or work.has_dates else work.accounts


class _Work:
    def __init__(self, assembly: Assembly) -> None:
        self.parts, self.reading, self.spell = assembly.parts, assembly.reading, assembly.spell
        self.as_of = assembly.rewound or self.reading.as_of
        self.has_dates = is_dated(self.parts[0].account) or self.reading.layout == "nevada"
        roles = KINDS[self.reading.kind].roles
        self.naming_roles = [name for name, role in roles.items() if role.cell is Cell.LABEL]
        found = disagreements({part.name: part.account for part in self.parts})
        self.accounts: list[dict[str, Any]] = [
            part.account
            | {"warnings": [*part.account["warnings"], *found[part.name]], "left_out": {}}
            for part in self.parts
        ]
        self._check_bad_share()
        self._warn_of_gaps()
        self._warn_of_repeated_counts()
        for key in ("as_of", "observed_from") if not self.has_dates else ():
            if getattr(self.reading, key):
                raise InputError(
                    f"{self.parts[0].name}: there are no dates for {self.spell(key)} to act on. Remove it."
                )
        if assembly.rewound and not self.has_dates and self.reading.kind != "profiles":
            self._warn(
                f"there are no dates, so every row is used, whether or not it was known on {assembly.rewound}."
            )

    def records(self, labels: Collection[str]) -> tuple[Records, list[dict[str, Any]]]:
        joined = Joined(self.parts, list(dict.fromkeys([*labels, *self.naming_roles])), self.spell)
        numbers, rows = joined.numbers(), self._distinct(joined)
        # Serial numbers have done their work, and there may be millions.
        unneeded = {"unit"} - set(labels) if self.reading.kind == "lifetimes" else set()
        texts = {name: joined.labels(name) for name in joined.label_names() if name not in unneeded}
        for role in (role for role in self.naming_roles if role in texts):
            self._warn(*lookalikes(role, texts[role].names))
        unit, resolution = self.reading.time_unit, None
        if self.has_dates:
            unit = unit or ("months" if self.reading.layout == "nevada" else "days")
            aged = self._aged(
                joined,
                numbers,
                texts,
                np.arange(joined.size) if rows is None else rows,
                self._unit(unit),
            )
            rows, numbers, resolution = aged.origin, aged.numbers, 1 / DAYS_IN[self._unit(unit)]
            texts = _taken(texts, rows) | aged.labels
            for account in self.accounts:
                account["ages_in"] = unit
        elif rows is not None:
            numbers, texts = (
                {name: values[rows] for name, values in numbers.items()},
                _taken(texts, rows),
            )

        def place(row: int) -> str:
            return joined.place(row if rows is None else rows[row])

        pa.default_memory_pool().release_unused()
        size = joined.size if rows is None else len(rows)
        kind, headers = self.reading.kind, joined.headers()
        return Records(
            kind, size, numbers, texts, place, unit, resolution, joined.numerals, headers
        ), self.accounts

    def _warn(self, *messages: str) -> None:
        self.accounts[0]["warnings"] += messages

    def _leave_out(self, joined: Joined, reason: str, rows: Ints) -> None:
        counts = np.bincount(joined.part_of(rows), minlength=len(self.parts)).tolist()
        for account, count in zip(self.accounts, counts, strict=True):
            if count:
                account["left_out"][reason] = count
                account["rows_used"] -= count

    def _check_bad_share(self) -> None:
        bad, read = (
            sum(account[key] for account in self.accounts) for key in ("set_aside", "rows_read")
        )
        if bad / read > self.reading.max_bad_share:
            reader = max(self.parts, key=lambda part: part.account["set_aside"]).reader()
            reader.place(0)
            closing = (
                f"{bad:,} of the data set's {read:,} rows are bad, which is above {self.spell('max_bad_share')}, "
                f"{self.reading.max_bad_share:g}. Mend them, or raise it."
            )
            raise refusal(reader.source, reader.faults, reader.n_bad, closing)

    def _warn_of_repeated_counts(self) -> None:
        if self.reading.kind == "counts" and len(self.parts) > 1:
            tables = [part.table(part.account["labels"]) for part in self.parts]
            for place, warning in duplicates.repeated_counts(
                tables, [part.name for part in self.parts]
            ):
                self.accounts[place]["warnings"].append(warning)

    def _warn_of_gaps(self) -> None:
        """Of bad rows that change what other rows mean."""
        for account in (each for each in self.accounts if each["set_aside"]):
            if self.reading.kind == "events":
                account["warnings"].append(
                    "the systems of the rows set aside are used without them. A lost failure makes a system look "
                    "better, and a lost `end` worse."
                )
            elif self.reading.duplicates == "keep_last":
                account["warnings"].append(
                    "where a unit's last row was set aside, an earlier row stands in for it."
                )

    def _distinct(self, joined: Joined) -> Ints | None:
        """The rows to keep, or None for all."""
        keep_last = self.reading.duplicates == "keep_last"
        if self.reading.kind == "events":
            return self._distinct_events(joined, keep_last) if len(self.parts) > 1 else None
        if self.reading.kind != "lifetimes" or not any(
            "unit" in each["roles"] for each in self.accounts
        ):
            if keep_last:
                raise InputError(
                    f"{self.parts[0].name}: {self.spell('duplicates')} needs a `unit` column. "
                    f"Name it in {self.spell('columns')}."
                )
            return None
        units = joined.label("unit")
        if len(units.dictionary) <= MOST_COMPARED:
            self._warn(*lookalikes("unit", units.dictionary.to_pylist()))
        known = None
        if (
            keep_last and self.as_of and self.has_dates
        ):  # A row from after that day replaces none that was known then.
            known = joined.numbers()["installed_on"] < float(_day(self.as_of) or 0) + 1
        rows, last = duplicates.superseded(units, known)
        if not len(rows):
            return None
        if not keep_last:
            cure = (
                f"To keep each unit's last row, set {self.spell('duplicates')} to keep_last. If that column holds no "
                f"serial numbers, write `unit: null` in {self.spell('columns')}."
            )
            raise duplicates.refusal(units, rows, last, joined.place, cure)
        self._warn(*duplicates.doubts(joined.numbers(), rows, last, joined.place))
        self._leave_out(joined, "replaced by a later row of their unit", rows)
        return np.setdiff1d(np.arange(joined.size), rows, assume_unique=True)

    def _distinct_events(self, joined: Joined, keep_last: bool) -> Ints | None:
        numbers, everything = joined.numbers(), np.arange(joined.size)
        keys = [
            numbers.get("date", numbers.get("time")),
            *(joined.labels(role).codes for role in ("system", "event")),
        ]
        rows, last = duplicates.repeated_events(keys, joined.part_of(everything))  # type: ignore[arg-type]
        failures = joined.labels("event")
        counted = np.isin(
            np.array(failures.names)[failures.codes[rows]], ["corrective", "preventive"]
        )
        if counted.any() and not keep_last:
            row, again = rows[counted][0], last[counted][0]
            raise InputError(
                f"{joined.place(again)}: this event is also at {joined.place(row)}; {counted.sum():,} repeat in all.\n"
                f"If the exports overlap, set {self.spell('duplicates')} to keep_last."
            )
        self._leave_out(joined, "repeated in a later file", rows)
        return np.setdiff1d(everything, rows, assume_unique=True) if len(rows) else None

    def _unit(self, given: str) -> str:
        if (unit := unit_named(given)) not in DAYS_IN:
            raise InputError(
                f"{self.parts[0].name}: dates cannot give ages in {quoted(given)}. "
                f"Set {self.spell('time_unit')} to one of {', '.join(DAYS_IN)}."
            )
        return str(unit)

    def _aged(
        self,
        joined: Joined,
        numbers: dict[str, Array],
        texts: dict[str, Labels],
        rows: Ints,
        unit: str,
    ) -> Aged:
        given = _day(self.as_of)
        if self.reading.layout == "nevada":
            aged = self._charted(joined, given, unit)
        else:
            dates = dated.all_dates(numbers)
            end_of_day = (1 - 1 / SECONDS) * self.reading.time_of_day
            as_of = dates.max() if given is None else given + end_of_day
            self._warn(*dated.doubts(dates, as_of, given is not None, self.spell("as_of")))
            for account in self.accounts:
                account["as_of"] = str(as_date(as_of))
            own = {name: values[rows] for name, values in numbers.items()}
            if self.reading.kind == "events":
                aged = dated.events(
                    own,
                    _taken(texts, rows),
                    as_of,
                    DAYS_IN[unit],
                    lambda row: joined.place(rows[row]),
                )
            else:
                aged = dated.lifetimes(own, as_of, _day(self.reading.observed_from), DAYS_IN[unit])
        for reason, left in aged.left_out.items():
            self._leave_out(joined, reason, rows[left])
        if not len(aged.origin):
            raise InputError(
                f"{self.parts[0].name}: no unit was under watch by {self.as_of or 'the latest date'}. "
                f"Choose a later date for {self.spell('as_of')}, or an earlier one for {self.spell('observed_from')}."
            )
        return Aged(rows[aged.origin], aged.numbers, {}, aged.labels)

    def _charted(self, joined: Joined, as_of: float | None, unit: str) -> Aged:
        if self.reading.observed_from:
            raise InputError(
                f"{self.parts[0].name}: a Nevada chart takes no {self.spell('observed_from')}. Remove it."
            )
        charts = [lots.chart(part.table(part.account["labels"])) for part in self.parts]
        lots.check_repeats(
            charts,
            joined.place,
            lambda part, warning: self.accounts[part]["warnings"].append(warning),
        )
        at = self.reading.shipped_at or nevada.shipped_at([each.column for each in charts], as_of)
        origins, pieces = [], []
        for each, account, start in zip(charts, self.accounts, joined.starts, strict=False):
            account["warnings"] += nevada.doubts(
                each.column, None if self.reading.shipped_at else at, self.spell
            )
            account["shipped_at"] = at
            origin, piece = nevada.melted(each.column, as_of, at, unit)
            origins.append(start + origin)
            pieces.append(piece)
        origin = np.concatenate(origins)
        later: Mask = ~np.isin(np.arange(joined.size), origin)
        numbers = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        return Aged(origin, numbers, {"shipped after the last whole month": later})


def _day(date: datetime.date | None) -> float | None:
    return None if date is None else float((date - EPOCH).days)


def _taken(texts: dict[str, Labels], rows: Ints) -> dict[str, Labels]:
    return {name: Labels(labels.codes[rows], labels.names) for name, labels in texts.items()}
