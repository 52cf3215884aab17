"""Choosing a parser for each typed column of a table, and reporting what the parsers decided.

A decimal mark or an order of day and month holds for a whole column. If the first batch does not
settle it, the parser asks for a survey, which is an extra pass over the source.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from relcore.errors import InputError, nearest, quoted
from relcore.ingest.cell_types import CellType
from relcore.ingest.dialect import Spelling
from relcore.ingest.faults import BadRows, Fault
from relcore.ingest.formats import cells
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import matching
from relcore.ingest.kinds import DatasetKind
from relcore.ingest.settings import Reading
from relcore.ingest.time_units import DAYS_IN
from relcore.ingest.values.date_text import ORDER_NAMES
from relcore.ingest.values.dates import DateParser
from relcore.ingest.values.decimal_marks import COMMA, POINT, DecimalEvidence
from relcore.ingest.values.numerals import NumberParser
from relcore.ingest.values.statuses import StatusParser
from relcore.samples.arrays import Array, Mask
from relcore.units import unit_named

CellParser = NumberParser | DateParser | StatusParser


class ColumnParsers:
    """The parsers of one table's numbers, dates and statuses."""

    def __init__(
        self,
        source: Source,
        kind: DatasetKind,
        roles: Mapping[str, str],
        reading: Reading,
        spell: Spelling,
    ) -> None:
        """Make a parser for each role that is not a label. `roles` gives each role's header."""
        self._source = source
        self._kind = kind
        self._roles = roles
        self._reading = reading
        self._spell = spell
        self._given_marks = self._setting_by_header("decimal")
        self._given_formats = self._setting_by_header("date_format")
        self._parsers = {
            role: self._make_parser(role) for role in roles if not kind.roles[role].is_label
        }

    def parse(self, bad_rows: BadRows) -> dict[str, Array]:
        """Return the values of a batch by role, and mark the rows that cannot be read."""
        values = {}
        for role, parser in self._parsers.items():
            header = self._roles[role]
            values[role] = parser.parse(bad_rows.batch.columns[header], bad_rows.refuser(header))
        return values

    @property
    def marked_statuses(self) -> Array | None:
        """The statuses that marks on the last batch's times give, if it had any."""
        parser = self._parsers.get("time")
        return parser.marked_statuses if isinstance(parser, NumberParser) else None

    @property
    def year_roles(self) -> list[str]:
        """The roles whose dates are years alone."""
        return [
            role
            for role, parser in self._parsers.items()
            if isinstance(parser, DateParser) and parser.holds_years
        ]

    def count_statuses(self, kept: Mask | None) -> None:
        """Count the status words in the kept rows of the last batch. None keeps every row."""
        if self._status_parser:
            self._status_parser.count(kept)

    def reading_log(self) -> dict[str, Any]:
        """Return the decimal marks, date formats and status words that have been used so far."""
        given = self._reading.decimal
        # A mark that is given for a label column is kept, since its labels may be stresses.
        marks = dict(self._given_marks) if isinstance(given, dict) else {}
        for header, number_parser in self._number_parsers.items():
            if number_parser.mark:
                marks[header] = number_parser.mark
        formats = {
            header: self._given_formats.get(header) or ORDER_NAMES[date_parser.order]
            for header, date_parser in self._date_parsers.items()
            if date_parser.order
        }
        counts = sorted(self._status_parser.counts.items()) if self._status_parser else []
        return {
            "decimal": marks,
            "label_decimal": given if isinstance(given, str) else None,
            "date_format": formats,
            "years_alone": self.year_roles,
            "statuses": [[word, meaning, n_rows] for (word, meaning), n_rows in counts],
        }

    def finish(self, faults: Sequence[Fault]) -> list[str]:
        """Return warnings about whole columns. Raise if the status column cannot be trusted."""
        years = (
            f"column {quoted(self._roles[role])} holds only years. Each is taken for its 1 July."
            for role in self.year_roles
        )
        checks = (self._check_statuses(faults), self._decimal_warnings(), self._clock_warnings())
        return list(itertools.chain(*checks, years))

    @property
    def _status_parser(self) -> StatusParser | None:
        parser = self._parsers.get("status")
        return parser if isinstance(parser, StatusParser) else None

    @property
    def _number_parsers(self) -> dict[str, NumberParser]:
        """The parsers of numbers, by header."""
        return {
            self._roles[role]: parser
            for role, parser in self._parsers.items()
            if isinstance(parser, NumberParser)
        }

    @property
    def _date_parsers(self) -> dict[str, DateParser]:
        """The parsers of dates, by header."""
        return {
            self._roles[role]: parser
            for role, parser in self._parsers.items()
            if isinstance(parser, DateParser)
        }

    def _check_statuses(self, faults: Sequence[Fault]) -> Iterator[str]:
        """Raise if the status words are ambiguous, and warn if the column is read inverted."""
        parser = self._status_parser
        if parser is None:
            return
        header = self._roles["status"]
        refused = {fault.value for fault in faults if fault.cause.column == header}
        if ambiguity := parser.ambiguity(refused):
            raise InputError(
                f"{self._source.name}, column {quoted(header)}: {ambiguity}. "
                f"Give each value's meaning in {self._spell('status_values')}."
            )
        if parser.marks_survivors:
            key = ", ".join(
                f"{quoted(word)} is {meaning}" for word, meaning in sorted(parser.counts)
            )
            yield f"column {quoted(header)} marks the units that did not fail: {key}."

    def _decimal_warnings(self) -> Iterator[str]:
        """Warn of each column whose points could as well mark thousands."""
        # Where commas part the cells, nobody marks thousands with points.
        if self._source.detected.get("delimiter") == ",":
            return
        for header, parser in self._number_parsers.items():
            if parser.point_is_assumed:
                yield (
                    f"the points in column {quoted(header)} are read as decimal. "
                    f"If they mark thousands, set {self._spell('decimal')}."
                )

    def _clock_warnings(self) -> Iterator[str]:
        """Warn if the times of day are dropped although ages are wanted in hours or less."""
        if self._reading.time_of_day:
            return
        if not any(parser.has_time_of_day for parser in self._date_parsers.values()):
            return
        unit = unit_named(self._reading.time_unit)
        if unit in DAYS_IN and DAYS_IN[unit] < 1:
            yield (
                "ages are whole days, though the dates have hours. "
                f"To count those, set {self._spell('time_of_day')}."
            )

    def _make_parser(self, name: str) -> CellParser:
        reading = self._reading
        role = self._kind.roles[name]
        header = self._roles[name]
        if role.cell_type is CellType.STATUS:
            return StatusParser(
                header,
                reading.status_values,
                setting=self._spell("status_values"),
                lenient="failed_on" in self._roles,
            )
        if role.cell_type.is_date:
            return DateParser(
                role,
                given_format=self._given_formats.get(header),
                survey=partial(self._distinct_cells, header),
                empty_values=reading.empty_values,
                time_of_day=reading.time_of_day,
                spell=self._spell,
            )
        return NumberParser(
            role,
            given_mark=self._given_marks.get(header),
            survey=partial(self._survey_marks, header),
            empty_values=reading.empty_values,
            setting=self._spell("decimal"),
        )

    def _setting_by_header(self, key: str) -> dict[str, str]:
        """Return by header a setting that is given for all columns, by role or by column name."""
        given = getattr(self._reading, key)
        columns = self._source.columns
        if not isinstance(given, dict):
            return dict.fromkeys(columns, given) if given else {}
        by_header: dict[str, str] = {}
        for name, value in given.items():
            headers = [self._roles[name]] if name in self._roles else matching(name, columns)
            if not headers and name not in self._kind.roles:
                raise InputError(
                    f"{self._source.header_place}: there is no column {quoted(name)}, "
                    f"which {self._spell(key)} names. {nearest(name, columns)}"
                )
            by_header |= dict.fromkeys(headers, str(value))
        return by_header

    def _distinct_cells(self, header: str) -> set[str]:
        """Return every text that occurs in a whole column."""
        distinct: set[str] = set()
        for batch in self._source.batches([header]):
            _, texts = cells.factorise(batch.columns[header])
            distinct.update(texts.to_pylist())
        return distinct

    @cached_property
    def _decimal_evidence(self) -> dict[str, DecimalEvidence]:
        """What each column of numbers says of its decimal mark, from one pass over them all."""
        by_header = {header: DecimalEvidence() for header in self._number_parsers}
        for batch in self._source.batches(list(by_header)):
            for header, evidence in by_header.items():
                evidence.add(batch.columns[header])
        return by_header

    def _survey_marks(self, header: str) -> tuple[DecimalEvidence, str | None]:
        """Return a column's evidence, and the mark that the file as a whole suggests, if any."""
        all_columns = self._decimal_evidence.values()
        has_commas = any(evidence.n_for_comma for evidence in all_columns)
        has_points = any(evidence.n_for_point for evidence in all_columns)
        # Semicolons are the usual delimiter where the comma is decimal, but not only there.
        has_semicolons = self._source.detected.get("delimiter") == ";"
        if has_commas:
            suggested = COMMA
        elif has_semicolons and not has_points:
            suggested = None
        else:
            suggested = POINT
        return self._decimal_evidence[header], suggested
