"""Judging the columns that play no role, by their values as well as their names.

A status, a type of censoring, a count or an age at entry changes what the rows mean. A column that
surely is one is used or refused, and one that may be gets a warning.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest.cell_types import EVENT_ROLE
from relcore.ingest.dialect import Spelling
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import is_among, parse_header
from relcore.ingest.kinds import DatasetKind
from relcore.ingest.records.synonyms import is_role_name
from relcore.ingest.settings import Reading
from relcore.ingest.values import statuses
from relcore.ingest.values.date_text import date_candidates
from relcore.ingest.values.statuses import is_flag, status_of_word
from relcore.samples.arrays import Array
from relcore.words import folded

MOST_OF_A_COLUMN = 0.8
"""A column is judged by what this share of its first cells holds."""

_POSSIBLE_COUNT_HEADERS = "number nombre no nr frequency weight weights units number_in_state"
_COUNT_WORD = re.compile(
    r"\b(counts?|cnt|qty|quantity|freq|frequency|anzahl|pcs|pieces|multiplicity|how many)\b"
    r"|^(num|number|no|nr|nb|nombre|n) \w"
)
_ENTRY_WORD = re.compile(
    r"\b(entry|entered|truncat\w*|trunc|start|starting|tstart|initial|begin"
    r"|first seen|observed from|prior)\b"
)
_CENSORING_WORD = re.compile(r"cens|zensi|susp|status|state|fail|surviv|event|dead|alive|delta")
_SIDE_WORD = re.compile(r"\b(side|position|hand|wing|wheel|location|cote|seite)\b")
_OUT_OF_SERVICE = re.compile(r"abandon|retired|removed|inactive|decommission|scrapped|disposed")
_NO_EVENT = re.compile(r"cancel|void$|duplicate|annul|storn")
_PLAIN_NUMBER = re.compile(r"\d{1,15}([.,]\d+)?")


def holds_dates(source: Source, header: str) -> bool:
    """Return whether a column starts with any date that could not be a plain number."""
    return any(
        not _PLAIN_NUMBER.fullmatch(cell) and date_candidates(cell).is_date
        for cell in set(source.sample(header))
    )


def statuses_in(source: Source, header: str) -> set[float]:
    """Return the statuses in a column that mostly holds status words, and else an empty set."""
    sample = source.sample(header)
    known = {cell: status for cell in set(sample) if (status := status_of_word(cell)) is not None}
    if sum(cell in known for cell in sample) < MOST_OF_A_COLUMN * len(sample):
        return set()
    # Without F, the letters S and C may be anything.
    if {cell.casefold() for cell in known} <= {"s", "c"}:
        return set()
    return set(known.values())


def holds_sides(source: Source, header: str) -> bool:
    """Return whether a column has only "left" and "right", which need not tell of censoring."""
    return {cell.casefold() for cell in source.sample(header)} <= {"left", "right"}


@dataclass(frozen=True)
class UnusedColumns:
    """The labels of a table, beside the roles that it has."""

    source: Source
    kind: DatasetKind
    roles: Mapping[str, str]
    reading: Reading
    spell: Spelling

    def warnings(self) -> Iterator[str]:
        """Yield a warning for each doubtful column, and raise at one that leaves no doubt."""
        taken = {*self.roles.values(), *self.source.constants}
        for header in self.source.columns:
            if header in taken:
                continue
            doubts = (
                self._as_status,
                self._as_event,
                self._as_count,
                self._as_entry,
                self._as_removal,
                self._as_size,
            )
            warning = next(filter(None, (doubt(header) for doubt in doubts)), None)
            if warning:
                yield warning

    def _is_open(self, role: str) -> bool:
        """Return whether the table could have this role, and nothing has settled it."""
        return role in self.kind.roles and role not in {*self.roles, *self.reading.columns}

    def _doubt(self, header: str, role: str) -> str:
        return (
            f"column {quoted(header)} is read as a label. "
            f"If it is the `{role}`, say so in {self.spell('columns')}, or else make that null."
        )

    def _refusal(self, header: str, role: str, looks_like: str) -> InputError:
        return InputError(
            f"{self.source.header_place}: column {quoted(header)} looks like {looks_like}. "
            f"Give its header for `{role}` in {self.spell('columns')} or, if it is not, null."
        )

    def _as_status(self, header: str) -> str | None:
        if not self.kind.has_status or "status" in self.reading.columns:
            return None
        in_column = statuses_in(self.source, header)
        if in_column and holds_sides(self.source, header):
            if "installed_on" in self.roles or _SIDE_WORD.search(folded(header)):
                return None
            if "status" not in self.roles:
                raise self._refusal(header, "status", "a type of censoring")
            # Left censoring would be a failure in every row that has it.
            rows = zip(self.source.top(header), self.source.top(self.roles["status"]), strict=False)
            if len({status for side, status in rows if side.casefold() == "left"}) > 1:
                return None
        if "status" in self.roles:
            if in_column & {statuses.LEFT, statuses.INTERVAL}:
                raise InputError(
                    f"{self.source.header_place}: {quoted(self.roles['status'])} and "
                    f"{quoted(header)} could each be `status`, and the second tells of censoring. "
                    f"Choose one in {self.spell('columns')}."
                )
            if len(in_column) < 2:
                return None
            return (
                f"column {quoted(header)} holds statuses too, but {quoted(self.roles['status'])} "
                f"is used. {self.spell('columns')} can choose."
            )
        flags = set(self.source.sample(header))
        if not flags or not all(map(is_flag, flags)):
            return None
        if _CENSORING_WORD.search(folded(header)) and "failed_on" not in self.roles:
            raise self._refusal(header, "status", "a status")
        shows_survivors = "failed_on" in self.roles or (
            "upper" in self.roles and "" in self.source.top(self.roles["upper"])
        )
        return None if shows_survivors or len(flags) < 2 else self._doubt(header, "status")

    def _as_event(self, header: str) -> str | None:
        """A column that is passed over may say that some rows are no failures."""
        if "event" not in self.roles:
            return None
        cells = set(self.source.sample(header))
        if self.roles["event"] in self.source.constants:
            are_flags = all(map(is_flag, cells)) and _CENSORING_WORD.search(folded(header))
            meanings = {EVENT_ROLE.meaning(cell) for cell in cells} - {None}
            if len(cells) > 1 and (are_flags or meanings - {"corrective"}):
                raise InputError(
                    f"{self.source.header_place}: column {quoted(header)} seems to say what each "
                    f"event is. Name it as `event` in {self.spell('columns')}, in place of the "
                    "constant, or leave it out of the file."
                )
        for cell in sorted(cells):
            if _NO_EVENT.match(folded(cell[:50])):
                return (
                    f"column {quoted(header)} says {quoted(cell)}, but those rows count as events. "
                    "To leave them out, name it as `event` and ignore that word, or use a `query`."
                )
        return None

    def _as_count(self, header: str) -> str | None:
        if not self._is_open("count"):
            return None
        if is_among(header, _POSSIBLE_COUNT_HEADERS):
            return self._doubt(header, "count")
        values = _numbers(self.source.sample(header))
        if not len(values) or (values % 1 != 0).any():
            return None
        is_mostly_ones = (values == 1).mean() >= 0.5 and values.max() > 1
        if any(map(_COUNT_WORD.search, parse_header(header).names)):
            if is_mostly_ones and self.kind.has_status:
                raise self._refusal(header, "count", "a count of units")
            return self._doubt(header, "count") if values.max() > 1 else None
        # Codes such as 1, 2 and 3 leave no gaps between them.
        has_gaps = values.max() > 2 * len(set(values))
        return self._doubt(header, "count") if is_mostly_ones and has_gaps else None

    def _as_entry(self, header: str) -> str | None:
        end = self.roles.get("time") or self.roles.get("lower")
        if not self._is_open("entry") or "observed_from" in self.roles or end is None:
            return None
        if set(self.source.top(header)) <= {"", "0"}:
            return None
        rows = zip(self.source.top(header), self.source.top(end), strict=False)
        pairs = [(entry or "0", time) for entry, time in rows if _PLAIN_NUMBER.fullmatch(time)]
        entry, time = (_numbers([pair[side] for pair in pairs]) for side in (0, 1))
        if not len(entry) or not entry.any() or (entry > time).any():
            return None
        if any(map(_ENTRY_WORD.search, parse_header(header).names)):
            if entry.max() < 0.01 * time.max():
                return self._doubt(header, "entry")
            raise self._refusal(header, "entry", "the age at which the watch began")
        is_like_entry = (entry == 0).mean() >= 0.2 and np.median((entry / time)[entry > 0]) > 0.1
        return self._doubt(header, "entry") if is_like_entry and len(set(entry)) > 2 else None

    def _as_removal(self, header: str) -> str | None:
        """Without its date of removal, a scrapped unit goes on ageing."""
        if not self._is_open("removed_on") or "installed_on" not in self.roles:
            return None
        if holds_dates(self.source, header):
            return (
                f"the dates in column {quoted(header)} are not used. "
                f"If they are `removed_on`, say so in {self.spell('columns')}."
            )
        for cell in dict.fromkeys(self.source.sample(header)):
            if _OUT_OF_SERVICE.match(folded(cell[:50])):
                return (
                    f"column {quoted(header)} says {quoted(cell)}, but with no `removed_on` date "
                    "every unit that has not failed counts as still in service."
                )
        return None

    def _as_size(self, header: str) -> str | None:
        """Warn of systems' sizes in a table of events, since only a register can give them."""
        if "event" not in self.roles or not is_role_name(header, "size"):
            return None
        if not len(_numbers(self.source.sample(header))):
            return None
        return (
            f"column {quoted(header)} is read as a label. If it is each system's `size`, which "
            f"multiplies its rate, give it in {self.spell('register')}; if not, rename it."
        )


def _numbers(sample: Sequence[str]) -> Array:
    """Return the cells as numbers, or nothing unless all of them are plain numbers."""
    if not all(map(_PLAIN_NUMBER.fullmatch, sample)):
        return np.empty(0)
    return np.array([float(cell.replace(",", ".")) for cell in sample])
