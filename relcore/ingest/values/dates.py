"""Reading a column of dates as days since 1970. One order of day and month holds for all of it."""

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.ingest.cell_types import CellType, Role
from relcore.ingest.dialect import Spelling, date_order
from relcore.ingest.faults import Refuse
from relcore.ingest.formats import cells
from relcore.ingest.time_units import SECONDS_PER_DAY
from relcore.ingest.values.date_text import (
    ANY_ORDER,
    ORDER_NAMES,
    DateCandidates,
    as_days,
    date_candidates,
    is_year,
    settled_order,
    share_of_day,
)
from relcore.samples.arrays import Array

# A date outside these years is a placeholder for "none", as 9999-12-31 is.
FIRST_YEAR = 1800
LAST_YEAR = 2098
_FIRST_DAY = as_days(datetime.date(FIRST_YEAR, 1, 1))
_DAY_AFTER_LAST = as_days(datetime.date(LAST_YEAR + 1, 1, 1))

# Spreadsheets and databases count days from these, and so show them for an empty cell. Such a date
# is believed only in a column that has other dates as old as the limit.
_ZERO_DAYS = np.array(
    ["1800-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1901-01-01", "1904-01-01"], "M8[D]"
).astype(float)
_OLD_DATE_LIMIT = as_days(datetime.date(1930, 1, 1))

# SAP and MySQL write a missing date as zeros.
_ZERO_DATE = re.compile(r"0{2,4}[-./]?00[-./]?0{2,4}( 00:00:00)?")
_TRIAL_CELLS = 100


class DateParser:
    """A parser of one column of dates, which is given to it batch by batch."""

    def __init__(
        self,
        role: Role,
        given_format: str | None,
        survey: Callable[[], Iterable[str]],
        empty_values: Sequence[str],
        time_of_day: bool,
        spell: Spelling,
    ) -> None:
        """`survey` gives the distinct cells of the whole column. It is called only if needed."""
        self._role = role
        self._allows_months = role.cell_type is CellType.MONTH
        self._given_format = given_format
        self._survey = survey
        self._keeps_time_of_day = time_of_day
        self._spell = spell
        self._empty_words = {word.strip().lower() for word in empty_values}
        placeholders = (date_candidates(word.strip()).day(None) for word in empty_values)
        self._empty_days = [day for day in placeholders if day is not None]
        self._order_is_decided = bool(given_format)
        self.order = date_order(given_format) if given_format else None
        """This is None until a cell needs an order, and stays so if the column is ambiguous."""
        self.has_time_of_day = False
        self.holds_years: bool | None = None
        """This is None until a cell is a year alone. Then it says whether all are."""

    def parse(self, column: pa.Array, refuse: Refuse) -> Array:
        """Return each cell's days since 1970, with NaN for an empty or unreadable cell."""
        days = self._parse_timestamps(column)
        if days is None:
            days = self._parse_text(column, refuse)
        days = np.where(np.isin(np.floor(days), self._empty_days), np.nan, days)
        cure = f"Correct it or, if it stands for no date, add it to {self._spell('empty_values')}."
        refuse(
            (days < _FIRST_DAY) | (days >= _DAY_AFTER_LAST),
            f"is not between {FIRST_YEAR} and {LAST_YEAR}",
            cure,
        )
        is_zero_day = np.isin(days, _ZERO_DAYS)
        if is_zero_day.any() and not self._has_old_dates:
            refuse(is_zero_day, "is what some programs write for no date", cure)
        if not self._role.may_be_empty:
            refuse(np.isnan(days), "gives no date", "Fill it in.")
        self.has_time_of_day |= bool((days > np.floor(days)).any())
        return days if self._keeps_time_of_day else np.floor(days)

    @cached_property
    def _has_old_dates(self) -> bool:
        """Whether the column has dates long ago, other than those that stand for none."""
        dates = (date_candidates(cell.strip()).day(self.order) for cell in self._survey())
        days = np.array(list(dates), float)
        is_old = (days >= _FIRST_DAY) & (days < _OLD_DATE_LIMIT)
        return bool((is_old & ~np.isin(days, _ZERO_DAYS)).any())

    def _parse_timestamps(self, column: pa.Array) -> Array | None:
        """Convert typed dates or ISO 8601 text quickly. Return None for any other column."""
        may_be_iso = self.order in (None, "ymd") and not self._empty_words
        if may_be_iso and pa.types.is_string(column.type):
            with suppress(pa.ArrowInvalid):
                texts = pc.if_else(pc.equal(column, ""), None, column)
                # A cast that fails is slow, so it is tried on a few cells first.
                texts.slice(0, _TRIAL_CELLS).cast(pa.timestamp("us"))
                column = texts.cast(pa.timestamp("us"))
        if not (pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)):
            return None
        if pa.types.is_timestamp(column.type) and column.type.tz and not self._keeps_time_of_day:
            # Where only the day counts, it is the day in the place where the record was made.
            column = pc.local_timestamp(column)
        seconds = column.cast(pa.timestamp("s"), safe=False).cast(pa.int64())
        seconds = seconds.cast(pa.float64(), safe=False)
        return seconds.to_numpy(zero_copy_only=False) / SECONDS_PER_DAY

    def _parse_text(self, column: pa.Array, refuse: Refuse) -> Array:
        """Convert dates in any style, parsing each distinct text once."""
        codes, distinct = cells.factorise(column)
        texts = [cell.strip() for cell in distinct.to_pylist()]
        if self.holds_years is None and not self._allows_months and any(map(is_year, texts)):
            others = (cell.strip() for cell in self._survey() if not is_year(cell.strip()))
            self.holds_years = not any(date_candidates(cell).is_date for cell in others)
        dates = [self._candidates(text) for text in texts]
        if not self._order_is_decided and any(date.needs_order for date in dates):
            self.order = settled_order(map(str.strip, self._survey()), self._allows_months)
            self._order_is_decided = True
        days = np.array([date.day(self.order) for date in dates], float)
        is_empty = np.array([self._is_empty(text) for text in texts], bool)
        is_unread = np.isnan(days) & ~is_empty

        setting = self._spell("date_format")
        if self._order_is_decided and self.order is None:
            is_date = np.array([date.is_date for date in dates], bool)
            refuse(
                (is_date & is_unread)[codes],
                "is ambiguous: the dates of its column do not settle the order of day, month "
                "and year",
                f"Write day-first or month-first in {setting}.",
                ambiguous=True,
            )
        problem = "is not a date"
        if self.order:
            problem += f", read {ORDER_NAMES.get(self.order, self._given_format)}"
        refuse(
            is_unread[codes],
            problem,
            f"Write it as 2024-03-31, give its pattern in {setting}, "
            f"or, if it says that no such thing happened, add it to {self._spell('empty_values')}.",
        )

        time_of_day = np.array([date.time_of_day for date in dates], float)
        if self._keeps_time_of_day:
            utc_offset = np.array([date.utc_offset for date in dates], float)
            refuse(
                (np.isnan(utc_offset) & ~is_empty)[codes],
                "names its time zone",
                "Write the offset, such as +01:00.",
            )
            time_of_day -= utc_offset
        return np.where(is_empty, np.nan, days + time_of_day)[codes]

    def _is_empty(self, text: str) -> bool:
        word = text.lower()
        return (
            word in cells.EMPTY_WORDS
            or word in self._empty_words
            or _ZERO_DATE.fullmatch(text) is not None
        )

    def _candidates(self, text: str) -> DateCandidates:
        """Read a text by the user's strptime pattern if that fits, and else by the usual rules."""
        if self.holds_years and is_year(text):
            return DateCandidates({ANY_ORDER: as_days(datetime.date(int(text[:4]), 7, 1))})
        if self._given_format and "%" in self._given_format:
            with suppress(ValueError, re.error):
                moment = datetime.datetime.strptime(text, self._given_format)
                offset = moment.utcoffset() or datetime.timedelta()
                return DateCandidates(
                    days={ANY_ORDER: as_days(moment.date())},
                    time_of_day=share_of_day(moment.hour, moment.minute, moment.second),
                    utc_offset=offset.total_seconds() / SECONDS_PER_DAY,
                )
        return date_candidates(text, self._allows_months)
