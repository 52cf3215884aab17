"""A parser for each typed role of a table. A choice is made for a whole column, which may take a pass of its own."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from relcore.errors import InputError, nearest, quoted
from relcore.ingest import cells
from relcore.ingest.faults import Fault
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import DAYS_IN, matching, unit_named
from relcore.ingest.kinds import Cell
from relcore.ingest.records.layout import Layout
from relcore.ingest.settings import Reading, Spelling
from relcore.ingest.values.dates import ORDER_NAMES, Dates
from relcore.ingest.values.numerals import COMMA, POINT, Evidence, Numerals
from relcore.ingest.values.statuses import Statuses
from relcore.samples.arrays import Mask

Parser = Numerals | Dates | Statuses


class Parsers(Mapping[str, Parser]):
    def __init__(self, source: Source, layout: Layout, reading: Reading, spell: Spelling) -> None:
        self._source, self._layout, self._reading, self._spell = source, layout, reading, spell
        self._marks, self._formats = (self._by_header(key) for key in ("decimal", "date_format"))
        typed = (role for role in layout.roles if layout.kind.roles[role].cell is not Cell.LABEL)
        self._parsers = {role: self._parser(role) for role in typed}

    def __getitem__(self, role: str) -> Parser:
        return self._parsers[role]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parsers)

    def __len__(self) -> int:
        return len(self._parsers)

    def count(self, kept: Mask | None) -> None:
        if self._statuses:
            self._statuses.count(kept)

    def account(self) -> dict[str, Any]:
        headers = {self._layout.roles[role]: parser for role, parser in self.items()}
        marks = {
            header: each.mark
            for header, each in headers.items()
            if isinstance(each, Numerals) and each.mark
        }
        orders = {
            header: each.order
            for header, each in headers.items()
            if isinstance(each, Dates) and each.order
        }
        seen = sorted(self._statuses.seen.items()) if self._statuses else []
        return {
            "decimal": self._marks | marks if isinstance(self._reading.decimal, dict) else marks,
            "label_decimal": self._reading.decimal
            if isinstance(self._reading.decimal, str)
            else None,
            "date_format": {
                header: self._formats.get(header) or ORDER_NAMES[order]
                for header, order in orders.items()
            },
            "statuses": [[word, meaning, rows] for (word, meaning), rows in seen],
        }

    def conclude(self, faults: Sequence[Fault]) -> Iterator[str]:
        """Warnings about whole columns, once all the rows are read."""
        if self._statuses:
            header = self._layout.roles["status"]
            if doubt := self._statuses.doubt(
                {fault.value for fault in faults if fault.cause.column == header}
            ):
                raise InputError(
                    f"{self._source.name}, column {quoted(header)}: {doubt}. "
                    f"Give each value's meaning in {self._spell('status_values')}."
                )
            if self._statuses.opposite:
                words = ", ".join(
                    f"{quoted(word)} is {meaning}" for word, meaning in sorted(self._statuses.seen)
                )
                yield f"column {quoted(header)} marks the units that did not fail: {words}."
        for role, parser in self.items():
            # Where commas part the cells, nobody marks thousands with points.
            if (
                isinstance(parser, Numerals)
                and parser.assumed
                and self._source.choices.get("delimiter") != ","
            ):
                yield (
                    f"the points in column {quoted(self._layout.roles[role])} are read as decimal. "
                    f"If they mark thousands, set {self._spell('decimal')}."
                )
        has_clock = any(isinstance(each, Dates) and each.has_clock for each in self.values())
        if (
            has_clock
            and not self._reading.time_of_day
            and DAYS_IN.get(unit_named(self._reading.time_unit) or "", 1) < 1
        ):
            yield f"ages are whole days, though the dates have hours. To count those, set {self._spell('time_of_day')}."

    @property
    def _statuses(self) -> Statuses | None:
        found = self.get("status")
        return found if isinstance(found, Statuses) else None

    def _parser(self, name: str) -> Parser:
        reading, spell = self._reading, self._spell
        role, header = self._layout.kind.roles[name], self._layout.roles[name]
        if role.cell is Cell.STATUS:
            return Statuses(
                header,
                reading.status_values,
                spell("status_values"),
                "failed_on" in self._layout.roles,
            )
        if role.cell in (Cell.DATE, Cell.MONTH):
            survey = partial(self._distinct, header)
            return Dates(
                role,
                self._formats.get(header),
                survey,
                reading.empty_values,
                reading.time_of_day,
                spell,
            )
        return Numerals(
            role,
            self._marks.get(header),
            partial(self._survey, header),
            reading.empty_values,
            spell("decimal"),
        )

    def _by_header(self, key: str) -> dict[str, str]:
        given, found = getattr(self._reading, key), dict[str, str]()
        if not isinstance(given, dict):
            return dict.fromkeys(self._source.columns, given) if given else {}
        for name, value in given.items():
            headers = (
                [self._layout.roles[name]]
                if name in self._layout.roles
                else matching(name, self._source.columns)
            )
            if not headers and name not in self._layout.kind.roles:
                raise InputError(
                    f"{self._source.header_place}: there is no column {quoted(name)}, which {self._spell(key)} names. "
                    f"{nearest(name, self._source.columns)}"
                )
            found |= dict.fromkeys(headers, str(value))
        return found

    def _distinct(self, header: str) -> set[str]:
        batches = self._source.batches([header])
        return {
            cell
            for batch in batches
            for cell in cells.encoded(batch.columns[header])[1].to_pylist()
        }

    @cached_property
    def _evidence(self) -> dict[str, Evidence]:
        found = {
            self._layout.roles[role]: Evidence()
            for role, each in self.items()
            if isinstance(each, Numerals)
        }
        for batch in self._source.batches(list(found)):
            for header, evidence in found.items():
                evidence.hear(batch.columns[header])
        return found

    def _survey(self, header: str) -> tuple[Evidence, str | None]:
        """The column's evidence, and the mark that the rest of the file suggests."""
        everyone = self._evidence.values()
        if any(each.for_comma for each in everyone):
            return self._evidence[header], COMMA
        by_semicolon = self._source.choices.get("delimiter") == ";" and not any(
            each.for_point for each in everyone
        )
        return self._evidence[header], None if by_semicolon else POINT
